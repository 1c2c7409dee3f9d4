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
_PREFIXES = ("u:", "y:", "aux:")


def is_topic(topic: str) -> bool:
    """Whether this is `loop_samples`, in any namespace."""
    return topic.rpartition("/")[2] == TOPIC


def sample_names(
    commands: Iterable[object], measurements: Iterable[object], auxiliaries: Iterable[object] = ()
) -> list[str]:
    """The message's `name`, from the loop's signals (Signal objects or their text)."""
    sides = zip(_PREFIXES, (commands, measurements, auxiliaries), strict=True)
    return [*COUNTERS, *(f"{prefix}{signal}" for prefix, signals in sides for signal in signals)]


def sample_position(
    episode: int,
    step: int,
    dt: float,
    u: Iterable[float],
    y: Iterable[float],
    aux: Iterable[float] = (),
) -> list[float]:
    """The message's `position` for one tick, in which `u` answered `y` and `aux`."""
    return [float(value) for value in (episode, step, dt, *u, *y, *aux)]


def parse_names(names: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """Return the commands, the measurements and the auxiliary signals that `name` lists."""
    sides = tuple(
        tuple(name.removeprefix(prefix) for name in names if name.startswith(prefix))
        for prefix in _PREFIXES
    )
    if not all(sides[:2]) or list(names) != sample_names(*sides):
        raise MrgprError(
            f"A loop sample is named {list(names)}, not episode, step, dt, u:SIGNAL, y:SIGNAL. "
            f"Only the exciter and the controller should publish on {TOPIC}."
        )
    return sides
