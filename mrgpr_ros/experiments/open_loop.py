"""Random commands that ignore the measurement."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.experiments.settings import Excitation
from mrgpr_ros.experiments.source import Source

_MULTISINE_PERIOD = 2**14  # steps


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


_SIGNALS: dict[str, Callable[[np.random.Generator, float], Iterator[float]]] = {
    "prbs": _prbs,
    "multisine": _multisine,
}
