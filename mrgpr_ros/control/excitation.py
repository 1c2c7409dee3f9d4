"""Commands for the experiment. The inverse can only be learned from commands that surprise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError, NotFoundError

KINDS = ("steps", "prbs", "multisine", "feedback")

_HOLDS_PER_SETPOINT = 10  # feedback: how much slower the setpoint moves than the dither
_MULTISINE_PERIOD = 2**14  # steps


@dataclass(frozen=True)
class Excitation:
    """Settings of an experiment. Lists give one value for each channel.

    kind: "steps" (random levels), "prbs" (the two limits), "multisine", or "feedback": random
        steps added to `kp (setpoint - y) - kd dy/dt`, for plants that cannot run open loop.
    hold: mean time between changes, in seconds; about a quarter of the plant's rise time.
        Anything up to one period gives a new value at every step.
    setpoint_min, setpoint_max: the range in which the feedback's setpoint wanders.
    dither: amplitude of the steps added to the feedback, as a share of half the command range.
    """

    kind: str = "steps"
    hold: float = 0.2
    kp: ArrayLike = 0.0
    kd: ArrayLike = 0.0
    setpoint_min: ArrayLike = 0.0
    setpoint_max: ArrayLike = 0.0
    dither: float = 0.25
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise NotFoundError("kind of excitation", self.kind, KINDS)
        if not 0 <= self.hold < math.inf:
            raise MrgprError(f"hold is {self.hold}. Give the time between changes, in seconds.")
        if not 0 <= self.dither <= 1:
            raise MrgprError(f"dither is {self.dither}. Give a share between 0 and 1.")
        if self.seed < 0:
            raise MrgprError(f"seed is {self.seed}. Give a whole number from 0 up.")


class Exciter:
    """Plays an `Excitation` within `limits`, with the controller's `step` and `reset`."""

    def __init__(self, excitation: Excitation, limits: CommandLimits, dt: float) -> None:
        if not np.isfinite([limits.low, limits.high]).all():
            raise MrgprError("The exciter needs a finite range. Give u_min and u_max.")
        self._limits, self._dt = limits, dt
        self._centre = (limits.high + limits.low) / 2
        self._amplitude = (limits.high - limits.low) / 2
        channels, hold = len(limits.low), max(1.0, excitation.hold / dt)
        rng = np.random.default_rng(excitation.seed)
        self._feedback = None
        if excitation.kind == "feedback":
            self._feedback = _Feedback(excitation, rng, channels, hold, dt)
            self._amplitude *= excitation.dither
        source = _SOURCES.get(excitation.kind, _steps)
        self._signals = [source(rng, hold) for _ in range(channels)]
        self.reset()

    def reset(self, command: ArrayLike | None = None) -> None:
        """Begin a new episode. `command` is what the plant receives now (default 0)."""
        self.command = per_channel(0 if command is None else command, len(self._centre), "command")
        if self._feedback:
            self._feedback.reset()

    def step(self, y: ArrayLike) -> Array:
        """The next command, shape (channels,)."""
        wanted = self._centre + self._amplitude * [next(signal) for signal in self._signals]
        if self._feedback:
            wanted += self._feedback.step(np.array(y, dtype=float).ravel())
        self.command = self._limits.apply(wanted, self.command, self._dt)
        return self.command


class _Feedback:
    """A PD law whose setpoint starts at the plant and glides between random places."""

    def __init__(
        self, settings: Excitation, rng: np.random.Generator, channels: int, hold: float, dt: float
    ) -> None:
        self._kp = per_channel(settings.kp, channels, "kp")
        self._kd = per_channel(settings.kd, channels, "kd") / dt
        self._low = per_channel(settings.setpoint_min, channels, "setpoint_min")
        self._high = per_channel(settings.setpoint_max, channels, "setpoint_max")
        if not self._kp.all() or not np.isfinite([self._kp, self._kd]).all():
            raise MrgprError("Feedback excitation needs gains that hold the plant. Give kp and kd.")
        if not (self._low < self._high).all() or not np.isfinite([self._low, self._high]).all():
            raise MrgprError(
                "Feedback excitation needs a range to visit. Give setpoint_min below setpoint_max."
            )
        self._goals = [_tour(rng, round(_HOLDS_PER_SETPOINT * hold)) for _ in range(channels)]
        self._glide = 1 / (2 * hold)
        self.reset()

    def reset(self) -> None:
        self._previous: Array | None = None

    def step(self, y: Array) -> Array:
        if self._previous is None:
            self._previous = self._setpoint = y
        goal = self._low + (self._high - self._low) * [next(each) for each in self._goals]
        self._setpoint = self._setpoint + self._glide * (goal - self._setpoint)
        change, self._previous = y - self._previous, y
        return self._kp * (self._setpoint - y) - self._kd * change


def _tour(rng: np.random.Generator, stay: int) -> Iterator[float]:
    """Places in [0, 1] in random order, so that each round covers the range, ends included."""
    while True:
        for place in rng.permutation(np.linspace(0, 1, 6)):
            yield from [place] * stay


def _steps(rng: np.random.Generator, hold: float) -> Iterator[float]:
    """Uniform levels in [-1, 1]. Holds are geometric, so no change can be foreseen."""
    while True:
        yield from [rng.uniform(-1, 1)] * rng.geometric(1 / hold)


def _prbs(rng: np.random.Generator, hold: float) -> Iterator[float]:
    """A maximum-length sequence of -1 and 1; its runs last two bits on average."""
    from scipy.signal import max_len_seq  # slow to import, and only needed here

    bits = max_len_seq(15)[0]
    start, bit_steps = rng.integers(len(bits)), max(1, round(hold / 2))
    for step in count():
        yield 2.0 * bits[(start + step // bit_steps) % len(bits)] - 1


def _multisine(rng: np.random.Generator, hold: float) -> Iterator[float]:
    """Sines of random phase: level up to 1/hold rad a step, then falling as 1/f up to Nyquist.

    A few slow sines would not do: their sum is predictable from its own past.
    """
    frequency = 2 * np.pi * np.fft.rfftfreq(_MULTISINE_PERIOD)
    spectrum = np.exp(2j * np.pi * rng.random(len(frequency))) / np.hypot(1, frequency * hold)
    spectrum[0] = 0
    wave = np.fft.irfft(spectrum)
    wave = np.clip(wave / (2.5 * wave.std()), -1, 1)
    while True:
        yield from wave


_SOURCES: dict[str, Callable[[np.random.Generator, float], Iterator[float]]] = {
    "prbs": _prbs,
    "multisine": _multisine,
}
