"""A plant together with an experiment and a control task that suit it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.models import ReferenceModel
from mrgpr_ros.experiments.exciter import Excitation
from mrgpr_ros.plants.base import Plant
from mrgpr_ros.plants.rig import Rig

SETPOINTS = 6


@dataclass(frozen=True)
class Scenario:
    """What a user would know or decide about a plant. It holds no setting of the controller."""

    plant: Callable[[float], Plant]  # from the period
    dt: float
    u_min: ArrayLike
    u_max: ArrayLike
    y_min: ArrayLike  # the envelope: outside it, the plant counts as lost
    y_max: ArrayLike
    excitation: Excitation
    duration: float  # of the experiment, in seconds
    reference: ReferenceModel
    setpoint_min: ArrayLike
    setpoint_max: ArrayLike
    setpoint_hold: float  # seconds
    channels: int = 1
    noise: ArrayLike = 0.0
    delay: int = 0  # periods
    quantum: float = 0.0
    safe_command: float = 0.0
    episode_steps: int = 0  # 0 is one long run
    lockstep: bool = False  # for the demo: the plant has no real time, or needs over a minute of it
    method: str = "robust"
    history: int | None = None
    joints: tuple[str, ...] = ()  # an arm's names
    servo: bool = False  # position commands: the safe command is to hold, not `safe_command`
    auxiliaries: int = 0
    aux_noise: ArrayLike = 0.0

    def rig(self, seed: int = 0, load: ArrayLike = 0.0) -> Rig:
        """A fresh plant behind this scenario's noise and delay."""
        return Rig(
            self.plant(self.dt), self.noise, self.delay, self.quantum, load, seed, self.aux_noise
        )

    def setpoints(self, seed: int = 0) -> Array:
        """Shape (N, channels): `SETPOINTS` levels across the range, in random order."""
        rng = np.random.default_rng(seed)
        levels = np.linspace(0, 1, SETPOINTS)
        shares = np.column_stack([rng.permutation(levels) for _ in range(self.channels)])
        low, high = np.asarray(self.setpoint_min), np.asarray(self.setpoint_max)
        return np.repeat(low + (high - low) * shares, round(self.setpoint_hold / self.dt), axis=0)
