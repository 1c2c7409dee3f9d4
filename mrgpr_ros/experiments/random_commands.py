"""Random commands: on their own, or on top of feedback with the user's gains."""

from collections.abc import Callable, Iterator
from itertools import count, cycle

import numpy as np

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.experiments.source import Source
from mrgpr_ros.paths.waypoints import gentle_speed, waypoints

_MULTISINE_PERIOD = 2**14  # steps
_HOLDS_PER_SETPOINT = 10  # how much slower the setpoint moves than the dither


class OpenLoop(Source):
    """A random signal for each channel, which fills the command's range.

    A subclass need provide nothing. It may narrow `_amplitude`, the reach to either side of
    `_centre`, and add to what `step` returns. Both have shape (channels,), in the command's units.

    Args:
        settings: their `kind` and `hold` choose the signal. Any other kind gets random steps.
        limits: of the command, with a finite range.
        dt: the period, in seconds.
        rng: the source of all chance.
    """

    def __init__(
        self, settings: Excitation, limits: CommandLimits, dt: float, rng: np.random.Generator
    ) -> None:
        self._centre = (limits.high + limits.low) / 2
        self._amplitude = (limits.high - limits.low) / 2
        signal_of = _SIGNALS.get(settings.kind, _steps)
        self._signals = [signal_of(rng, max(1.0, settings.hold / dt)) for _ in limits.low]

    def step(self, y: Array) -> Array:
        return self._centre + self._amplitude * [next(signal) for signal in self._signals]


class Feedback(OpenLoop):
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
        self.middle = (self._low + self._high) / 2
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
    return cycle(np.clip(wave / (2.5 * wave.std()), -1, 1))


_SIGNALS: dict[str, Callable[[np.random.Generator, float], Iterator[float]]] = {
    "prbs": _prbs,
    "multisine": _multisine,
}
