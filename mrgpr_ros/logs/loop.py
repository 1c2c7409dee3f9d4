"""The control loop's own record of each tick, as the `name` and `position` of a JointState.

Two topics arrive in no guaranteed order, so only the loop knows which measurement a command
answered. It publishes each pair on `loop_samples`, stamped with the tick. A hole in `step`
splits the episode.
"""

from collections.abc import Iterable, Sequence

from mrgpr_ros.errors import MrgprError

TOPIC = "loop_samples"
MESSAGE_TYPE = "sensor_msgs/msg/JointState"
COUNTERS = ("episode", "step", "dt")


def sample_names(commands: Iterable[object], measurements: Iterable[object]) -> list[str]:
    """The message's `name`, from the loop's signals (Signal objects or their text)."""
    return [*COUNTERS, *(f"u:{s}" for s in commands), *(f"y:{s}" for s in measurements)]


def sample_position(
    episode: int, step: int, dt: float, u: Iterable[float], y: Iterable[float]
) -> list[float]:
    """The message's `position` for one tick, in which `y` was measured and then `u` was sent."""
    return [float(value) for value in (episode, step, dt, *u, *y)]


def parse_names(names: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the command signals and the measurement signals that `name` lists."""
    commands = tuple(name[2:] for name in names if name.startswith("u:"))
    measurements = tuple(name[2:] for name in names if name.startswith("y:"))
    if not (commands and measurements) or list(names) != sample_names(commands, measurements):
        raise MrgprError(
            f"A loop sample is named {list(names)}, not episode, step, dt, u:SIGNAL, y:SIGNAL. "
            f"Only the exciter and the controller should publish on {TOPIC}."
        )
    return commands, measurements
