"""Running a node as a process: the executor, signals, a last publish, and the exit code."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.process.base import BaseNode

_USAGE = (
    "A node takes its parameters after --ros-args, as -p NAME:=VALUE or --params-file FILE. "
    "docs/nodes.md lists them."
)
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)  # the last is a closed terminal


def make_executor(portable: bool = False) -> Executor:
    """`EventsExecutor` where this ROS has it, since its timers cost a third as much."""
    if not portable:
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            pass
        else:
            return EventsExecutor()
    return SingleThreadedExecutor()


def run(make_node: Callable[[], BaseNode]) -> int:
    """A node's `main`: check its command line, then `spin` it."""
    words = sys.argv[1:]
    if words and words[0] != "--ros-args" and not words[0].startswith("__"):
        asked = words[0] in ("-h", "--help")
        print(_USAGE if asked else f"mrgpr: Unexpected '{words[0]}'. {_USAGE}", file=sys.stderr)
        return 0 if asked else MrgprError.exit_code
    return spin(make_node)


def spin(make_node: Callable[[], BaseNode]) -> int:
    """Spin a node until it finishes or is told to end, and return the exit code.

    The node's `stop` runs in every case, also after an exception, while it can still publish.
    """
    signals = _catch_signals()
    try:
        # rclpy's own handlers would shut the context down before the last publish.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except (rclpy_implementation.RCLError, rclpy_implementation.UnknownROSArgsError) as error:
        print(f"mrgpr: Cannot start ROS with these arguments: {error}", file=sys.stderr)
        return MrgprError.exit_code
    try:
        return _until_finished(make_node(), signals)
    except MrgprError as error:
        print(f"mrgpr: {error}", file=sys.stderr)
        return error.exit_code
    finally:
        rclpy.try_shutdown()
        for number in _SIGNALS:  # or a second Ctrl-C would kill the interpreter as it finalises
            signal.signal(number, signal.SIG_IGN)


def _until_finished(node: BaseNode, signals: int) -> int:
    executor = make_executor(node.settings["portable_executor"])

    def await_signal() -> None:
        os.read(signals, 1)
        node.finish()
        executor.wake()

    try:
        executor.add_node(node)
        threading.Thread(target=await_signal, daemon=True).start()
        gc.freeze()  # a full collection over all that was imported would take several periods
        while not node.finished.done():
            # With no timeout, some builds of EventsExecutor overflow their deadline and hang.
            executor.spin_until_future_complete(node.finished, timeout_sec=3600.0)
        return int(node.finished.result())
    finally:
        node.stop()
        executor.shutdown()
        node.destroy_node()


def _catch_signals() -> int:
    """Return a pipe that gets a byte at each request to end.

    Python runs a handler only between its own instructions, which is too late while the executor
    waits and too early in the middle of a tick. The pipe is written at once.
    """
    readable, writable = os.pipe()
    os.set_blocking(writable, False)
    signal.set_wakeup_fd(writable)
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: None)
    return readable
