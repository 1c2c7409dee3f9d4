"""Commands for the experiment. The inverse can only be learned from commands that surprise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.control.waypoints import gentle_speed, waypoints
from mrgpr_ros.errors import MrgprError, NotFoundError

KINDS = ("steps", "prbs", "multisine", "feedback", "waypoints")

_HOLDS_PER_SETPOINT = 10  # feedback: how much slower the setpoint moves than the dither
_MULTISINE_PERIOD = 2**14  # steps
_LARGEST_SAG = 0.02  # of the command range: a command further from the plant is not what holds it


@dataclass(frozen=True)
class Excitation:
    """Settings of an experiment. Lists give one value for each channel.

    kind: "steps" (random levels), "prbs" (the two limits), "multisine", "waypoints" (smooth
        moves, for position commands), or "feedback": random steps added to
        `kp e + ki (integral of e) - kd dy/dt` with `e = setpoint - y`, for plants that cannot run
        open loop. The integral starts at the command that the plant receives.
    hold: mean time between changes, in seconds; about a quarter of the plant's rise time.
        Anything up to one period gives a new value at every step.
    setpoint_min, setpoint_max: the range that the feedback's setpoint visits. It also narrows
        the range of the waypoints, which is otherwise that of the command.
    dither: amplitude of the steps added to the feedback, as a share of half the command range.
    speed_limit: of the waypoints, in units a second; 0 chooses a gentle one. With one, the
        feedback's setpoint makes the same smooth moves.
    """

    kind: str = "steps"
    hold: float = 0.2
    kp: ArrayLike = 0.0
    kd: ArrayLike = 0.0
    setpoint_min: ArrayLike = 0.0
    setpoint_max: ArrayLike = 0.0
    dither: ArrayLike = 0.25
    seed: int = 0
    speed_limit: ArrayLike = 0.0
    ki: ArrayLike = 0.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise NotFoundError("kind of excitation", self.kind, KINDS)
        if not 0 <= self.hold < math.inf:
            raise MrgprError(f"hold is {self.hold}. Give the time between changes, in seconds.")
        if not all(0 <= each <= 1 for each in np.ravel(self.dither)):
            raise MrgprError(f"dither is {self.dither}. Give a share between 0 and 1.")
        if not all(0 <= each < math.inf for each in np.ravel(self.speed_limit)):
            raise MrgprError(
                f"speed_limit is {self.speed_limit}. Give a speed, or 0 for a gentle one."
            )
        if self.seed < 0:
            raise MrgprError(f"seed is {self.seed}. Give a whole number from 0 up.")


class Exciter:
    """Plays an `Excitation` within `limits`, with the controller's `step` and `reset`."""

    def __init__(self, excitation: Excitation, limits: CommandLimits, dt: float) -> None:
        if not np.isfinite([limits.low, limits.high]).all():
            raise MrgprError("The exciter needs a finite range. Give u_min and u_max.")
        self._limits, self._dt = limits, dt
        sources: dict[str, type[_OpenLoop | _Waypoints]] = {
            "feedback": _Feedback,
            "waypoints": _Waypoints,
        }
        source = sources.get(excitation.kind, _OpenLoop)
        self._source = source(excitation, limits, dt, np.random.default_rng(excitation.seed))
        self.reset()

    def reset(self, command: ArrayLike | None = None) -> None:
        """Begin a new episode. `command` is what the plant receives now (default 0)."""
        channels = len(self._limits.low)
        self.command = per_channel(0 if command is None else command, channels, "command")
        self._started = False

    def step(self, y: ArrayLike) -> Array:
        """The next command, shape (channels,)."""
        y = np.array(y, dtype=float).ravel()
        if not self._started:
            self.command, self._started = self._source.start(y, self.command), True
        self.command = self._limits.apply(self._source.step(y), self.command, self._dt)
        return self.command


class _OpenLoop:
    """A random signal for each channel, which fills the command's range."""

    def __init__(
        self, settings: Excitation, limits: CommandLimits, dt: float, rng: np.random.Generator
    ) -> None:
        self._centre = (limits.high + limits.low) / 2
        self._amplitude = (limits.high - limits.low) / 2
        source = _SOURCES.get(settings.kind, _steps)
        self._signals = [source(rng, max(1.0, settings.hold / dt)) for _ in limits.low]

    def start(self, y: Array, command: Array) -> Array:
        """Begin an episode at `y`, and return the command to go on from."""
        return command

    def step(self, y: Array) -> Array:
        return self._centre + self._amplitude * [next(signal) for signal in self._signals]


class _Feedback(_OpenLoop):
    """Random steps on a PID law whose setpoint starts at the plant and visits random places."""

    def __init__(
        self, settings: Excitation, limits: CommandLimits, dt: float, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, limits, dt, rng)
        channels, hold = len(limits.low), max(1.0, settings.hold / dt)
        self._rng, self._dt, self._reach = rng, dt, self._amplitude
        self._amplitude = self._amplitude * per_channel(settings.dither, channels, "dither")
        self._kp = per_channel(settings.kp, channels, "kp")
        self._ki = per_channel(settings.ki, channels, "ki") * dt
        self._kd = per_channel(settings.kd, channels, "kd") / dt
        self._low = per_channel(settings.setpoint_min, channels, "setpoint_min")
        self._high = per_channel(settings.setpoint_max, channels, "setpoint_max")
        self._speed = per_channel(settings.speed_limit, channels, "speed_limit")
        if not self._kp.all() or not np.isfinite([self._kp, self._ki, self._kd]).all():
            raise MrgprError("Feedback excitation needs gains that hold the plant. Give kp and kd.")
        if not (self._low < self._high).all() or not np.isfinite([self._low, self._high]).all():
            raise MrgprError(
                "Feedback excitation needs a range to visit. Give setpoint_min below setpoint_max."
            )
        self._goals = [_tour(rng, round(_HOLDS_PER_SETPOINT * hold)) for _ in range(channels)]
        self._glide = 1 / (2 * hold)

    def start(self, y: Array, command: Array) -> Array:
        self._previous = y
        self._integral = np.where(self._ki != 0, command - self._centre, 0.0)
        self._setpoints = self._glides(y)
        if self._speed.any():
            speed = np.where(self._speed > 0, self._speed, gentle_speed(self._low, self._high))
            self._setpoints = waypoints(y, self._low, self._high, speed, self._dt, self._rng)
        return command

    def step(self, y: Array) -> Array:
        dithered = super().step(y)
        error, change, self._previous = next(self._setpoints) - y, y - self._previous, y
        self._integral = np.clip(self._integral + self._ki * error, -self._reach, self._reach)
        return dithered + (self._kp * error - self._kd * change + self._integral)

    def _glides(self, setpoint: Array) -> Iterator[Array]:
        while True:
            goal = self._low + (self._high - self._low) * [next(each) for each in self._goals]
            setpoint = setpoint + self._glide * (goal - setpoint)
            yield setpoint


class _Waypoints:
    """Position commands that move smoothly from where the plant is."""

    def __init__(
        self, settings: Excitation, limits: CommandLimits, dt: float, rng: np.random.Generator
    ) -> None:
        channels, self._dt, self._rng = len(limits.low), dt, rng
        low = per_channel(settings.setpoint_min, channels, "setpoint_min")
        high = per_channel(settings.setpoint_max, channels, "setpoint_max")
        given = (low != 0) | (high != 0)
        self._low = np.where(given, np.maximum(low, limits.low), limits.low)
        self._high = np.where(given, np.minimum(high, limits.high), limits.high)
        if (self._low > self._high).any():
            raise MrgprError(
                "There is no place to visit. Give setpoint_min below setpoint_max, "
                "and within u_min and u_max."
            )
        speed = per_channel(settings.speed_limit, channels, "speed_limit")
        speed = np.where(speed > 0, speed, gentle_speed(limits.low, limits.high))
        self._speed = np.minimum(speed, limits.rate)
        self._sag = _LARGEST_SAG * (limits.high - limits.low)

    def start(self, y: Array, command: Array) -> Array:
        # Commanding a loaded servo to where it hangs would lower it by its sag once more.
        here = command if (np.abs(command - y) <= self._sag).all() else y
        self._places = waypoints(here, self._low, self._high, self._speed, self._dt, self._rng)
        return here

    def step(self, y: Array) -> Array:
        return next(self._places)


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
