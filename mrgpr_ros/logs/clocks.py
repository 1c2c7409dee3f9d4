"""Chooses one time base for a bag's topics, from receive times and header stamps."""

from dataclasses import dataclass, replace

import numpy as np

from mrgpr_ros.arrays import Array, Index, Mask
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.series import (
    Recording,
    Series,
    backward_jumps,
    common_borders,
    typical_step,
)
from mrgpr_ros.logs.timing import GAP_PERIODS

_NOTABLE_OFFSET = 0.05  # seconds; less may be latency
_NOTABLE_RATE = 0.02


@dataclass(frozen=True)
class Stream(Series):
    """A signal timed on receipt, with header stamps from the same origin; NaN where unset."""

    topic: str
    stamps: Array | None


class Clock:
    """The robot's clock, which read `t` at the samples of a `series` that is timed on receipt."""

    def __init__(self, series: Series, t: Array) -> None:
        self._series, self.t = series, t
        # Receive time tells what came first, unless it jumps or stands: then the bag's order does.
        self.steady = np.ptp(series.t) > 0 and not backward_jumps(series.t).any()

    def locate(self, received: Array, order: Index) -> tuple[Index, Array]:
        """For other messages: the first sample that is not before each, and each one's time."""
        t = self._series.t
        if self.steady:
            after = np.searchsorted(np.maximum.accumulate(t), received)
        else:
            after = np.searchsorted(self._series.order, order)
        a, b = np.maximum(after - 1, 0), np.minimum(after, len(t) - 1)
        a = np.where(self._series.order[b] == order, b, a)  # the very same message
        span, passed = t[b] - t[a], self.t[b] - self.t[a]
        speed = np.divide(passed, span, out=np.ones(len(a)), where=(span > 0) & (passed >= 0))
        return after, self.t[a] + speed * (received - t[a])


def choose_time_base(
    commands: list[Stream], measurements: list[Stream], clock: Stream | None, notes: list[str]
) -> Recording:
    """Header stamps if every signal has them and they agree; else the order of arrival.

    Arrival is measured in receive time, unless the stamps or `clock` (the /clock topic) run at
    another speed: a controller's period counts in simulated time.
    """
    streams = [*commands, *measurements]
    checked = [(stream, sound_stamps(stream, notes)) for stream in streams]
    stamped = [(stream, stamps) for stream, stamps in checked if stamps is not None]
    received = np.concatenate([stream.t for stream in streams])
    if len(received) > len(streams) and not np.ptp(received):
        problem = "Every receive time in the bag is zero, or the same"
        if bare := [stream.topic for stream, stamps in checked if stamps is None]:
            raise MrgprError(
                f"{problem}, and {bare[0]} has no header stamps to use instead. That happens "
                "with --use-sim-time while nothing publishes /clock. Record again without it."
            )
        notes.append(f"{problem}. Time base: header stamps.")
        series: list[Series] = [replace(stream, t=stamps) for stream, stamps in stamped]
        return Recording(series[: len(commands)], series[len(commands) :])
    by_stamps = len(stamped) == len(streams) and _agree(stamped, notes)
    if not stamped and clock and (stamps := sound_stamps(clock, [])) is not None:
        stamped = [(clock, stamps)]

    breaks = []
    for stream, stamps in stamped:
        jumps = _jumps(stream.t, stamps)
        breaks.append((stream.order, jumps))
        if jumps.any():
            notes.append(f"The clock of {stream.topic} jumps {jumps.sum()} time(s); split there.")
        _note_offset(stream, stamps, notes)

    if by_stamps:
        notes.append("Time base: header stamps.")
        times = [stamps for _, stamps in stamped]
    else:
        times = _arrival_times(streams, stamped, notes)
    series = [replace(stream, t=t) for stream, t in zip(streams, times, strict=True)]
    u, y = series[: len(commands)], series[len(commands) :]
    return Recording(u, y, common_borders(breaks), by_arrival=not by_stamps)


def on_time_base(stream: Stream, measurement: Stream, base: Series) -> Series:
    """An auxiliary signal on the time base, on which `measurement` became `base`.

    It has no say in that base. Its stamps count if they agree with it, and else its arrival.
    """
    if np.array_equal(base.t, measurement.t):
        return stream
    stamps = sound_stamps(stream, [])
    if stamps is None or not _agree([(measurement, base.t), (stream, stamps)], []):
        stamps = Clock(measurement, base.t).locate(stream.t, stream.order)[1]
    return replace(stream, t=stamps)


def sound_stamps(stream: Stream, notes: list[str]) -> Array | None:
    """The stamps, if they tell the time. A few zero stamps are filled in from receive time."""
    stamps = stream.stamps
    if stamps is None or len(stamps) < 2:
        return None
    zero = np.isnan(stamps)
    if zero.any():
        notes.append(f"{zero.sum()} of {len(zero)} header stamps of {stream.topic} are zero.")
    if zero.mean() > 0.25:
        return None
    offset = np.interp(stream.order, stream.order[~zero], (stamps - stream.t)[~zero])
    stamps = np.where(zero, stream.t + offset, stamps)
    if np.mean(np.diff(stamps) <= 0) > 0.25:
        notes.append(f"The header stamps of {stream.topic} do not advance steadily; ignored.")
        return None
    return stamps


def _agree(stamped: list[tuple[Stream, Array]], notes: list[str]) -> bool:
    """Whether the topics' stamps lag their arrival alike, within half a period or the jitter."""
    reference, reference_stamps = max(stamped, key=lambda pair: len(pair[1]))
    lead = reference_stamps - reference.t
    half_period = min(0.05, max(typical_step(stamps) for _, stamps in stamped) / 2)
    for stream, stamps in stamped:
        difference = stamps - stream.t - np.interp(stream.order, reference.order, lead)
        low, middle, high = np.quantile(difference, [0.1, 0.5, 0.9])
        jitter = float(np.quantile(np.abs(np.diff(difference)), 0.9))
        if max(abs(low), abs(high)) > half_period + 2 * jitter:
            apart = middle if abs(middle) > half_period else max(low, high, key=abs)
            notes.append(
                f"The header stamps of {stream.topic} and {reference.topic} disagree by "
                f"{abs(apart):.3f} s."
            )
            return False
    return True


def _jumps(received: Array, stamps: Array) -> Mask:
    """Where the stamps go back, or leap forward while messages keep arriving."""
    steps = np.diff(stamps)
    leap = steps > np.maximum(GAP_PERIODS * typical_step(stamps), 0.1)
    expected = np.diff(received) * typical_step(stamps) / (typical_step(received) or 1.0)
    return backward_jumps(stamps) | (leap & (steps > 3 * expected))


def _speed(received: Array, stamps: Array) -> float:
    """Seconds of the stamps' clock for each second of receive time."""
    steady = ~_jumps(received, stamps) & (np.diff(received) >= 0)
    if steady.sum() < 8:
        return 1.0
    stamp, receipt = (np.cumsum(np.diff(t)[steady]) for t in (stamps, received))
    lag = min(len(stamp) // 2, 500)
    elapsed = float(np.median(receipt[lag:] - receipt[:-lag]))
    return float(np.median(stamp[lag:] - stamp[:-lag])) / elapsed if elapsed else np.inf


def _note_offset(stream: Stream, stamps: Array, notes: list[str]) -> None:
    speed = _speed(stream.t, stamps)
    offset = float(np.median(stamps - stream.t))
    if abs(speed - 1) > _NOTABLE_RATE:
        notes.append(f"The clock of {stream.topic} runs at {speed:.3g} times receive time.")
    elif abs(offset) > _NOTABLE_OFFSET:
        notes.append(
            f"The header stamps of {stream.topic} run {abs(offset):.3f} s "
            f"{'ahead of' if offset > 0 else 'behind'} receive time."
        )


def _arrival_times(
    streams: list[Stream], stamped: list[tuple[Stream, Array]], notes: list[str]
) -> list[Array]:
    if stamped:
        reference, stamps = max(stamped, key=lambda pair: len(pair[1]))
        received = reference.t
        speed = _speed(received, stamps)
        if _NOTABLE_RATE < abs(speed - 1) < np.inf and not backward_jumps(received).any():
            notes.append(f"Time base: order of arrival, timed by the clock of {reference.topic}.")
            received = np.maximum.accumulate(received)
            steps = np.where(_jumps(received, stamps), speed * np.diff(received), np.diff(stamps))
            clock = np.append(0.0, np.cumsum(np.maximum(steps, 0)))
            return [
                np.interp(t, received, clock) + speed * (t - np.clip(t, received[0], received[-1]))
                for t in (stream.t for stream in streams)
            ]
    notes.append("Time base: receive time.")
    return [stream.t for stream in streams]
