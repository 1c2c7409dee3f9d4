"""The three robots of the working day."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from benchmarks.faults.machines import MACHINES
from benchmarks.working_day.stiff_arm import StiffArm
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.so101 import HOME


@dataclass(frozen=True)
class Robot:
    """`payload` is in kg, `count` is one step of the encoder, and `velocity` is its URDF's."""

    name: str
    scenario: Callable[[], Scenario]
    joints: tuple[str, ...] = ()
    payload: float = 0.0
    count: float = 0.0
    velocity: float = 0.0

    @property
    def is_arm(self) -> bool:
        return bool(self.joints)

    def numbered(self) -> "Robot":
        """The same arm, with names that do not tell which joint is the gripper."""
        return replace(self, joints=tuple(f"joint{k + 1}" for k in range(len(self.joints))))


@cache
def _hobby_arm() -> Scenario:
    return scenario("so101")


@cache
def _stiff_arm() -> Scenario:
    return replace(_hobby_arm(), plant=StiffArm, noise=2e-5, quantum=math.tau / 2**17)


ROBOTS = {
    each.name: each
    for each in (
        Robot("SO-101", _hobby_arm, tuple(HOME), 0.2, math.tau / 4096, velocity=10.0),
        Robot("stiff arm", _stiff_arm, tuple(HOME), 5.0, math.tau / 2**17, StiffArm.TOP_SPEED),
        Robot("base", MACHINES["mobile base"].scenario),
    )
}
