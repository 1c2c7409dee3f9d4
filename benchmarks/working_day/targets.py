"""How each figure is shown, and how ours may compare with the plain driver's."""

import math
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.working_day.robots import Robot


class Target(NamedTuple):
    """`score` takes the plain driver's figure and ours. It must lie from `low` to `high`."""

    words: str
    score: Callable[[float, float, Robot], float]
    form: str
    high: float
    low: float = -math.inf

    def excess(self, score: float) -> float:
        """Above 0 if it is missed. The worst score has the most."""
        return max(score - self.high, self.low - score)


def _ratio(plain: float, ours: float, _: Robot) -> float:
    return ours / plain if plain else math.inf if ours else 1.0


def _more(plain: float, ours: float, _: Robot) -> float:
    return 1e3 * (ours - plain)


def _own(_: float, ours: float, __: Robot) -> float:
    return 1e3 * ours


def _counts(_: float, ours: float, robot: Robot) -> float:
    return ours / robot.count


def _times(high: float) -> Target:
    return Target(f"at most {high:g} x", _ratio, "{:.2f} x", high)


AN_EIGHTH = Target("at most 1/8", _ratio, "{:.3f} x", 1 / 8)
_NO_WORSE, _CONTACT = _times(1.2), _times(1.5)
_GRIP = Target("within 25 %", _ratio, "{:.2f} x", 1.25, 0.75)
_MORE = Target("at most 20 mrad more", _more, "{:+.1f} mrad", 20)
RUN_ON = Target("at most 100 mrad", _own, "{:.0f} mrad", 100)
_STILL = Target("at most 1 count", _counts, "{:.2f} counts", 1)


class Measure(NamedTuple):
    """`scale` turns SI units into `unit`."""

    unit: str
    scale: float
    target: Target


MEASURES = {
    **dict.fromkeys(
        ("error", "gripper's error", "sag", "error once it is off"), Measure("mrad", 1e3, _NO_WORSE)
    ),
    **dict.fromkeys(("overshoot", "throw"), Measure("mrad", 1e3, _MORE)),
    **dict.fromkeys(("motion", "walk"), Measure("mrad", 1e3, _STILL)),
    **dict.fromkeys(("peak force", "steady force"), Measure("N", 1, _CONTACT)),
    **dict.fromkeys(("peak torque", "steady torque"), Measure("N m", 1, _CONTACT)),
    "grip": Measure("N m", 1, _GRIP),
    "distance": Measure("cm", 100, _NO_WORSE),
    "speed error": Measure("mm/s", 1e3, _NO_WORSE),
}
