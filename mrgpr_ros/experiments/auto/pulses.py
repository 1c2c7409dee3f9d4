"""First contact: pulses that grow until the plant has shown how it answers each command."""

from collections.abc import Generator, Iterator

import numpy as np

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.auto.history import History
from mrgpr_ros.experiments.auto.response import CERTAIN, Response, identify

_LISTENING = 12  # steps before the first pulse, and at least as many after each
_FIRST_SIZE, _FIRST_LENGTH = 0.02, 3
_GROWTH, _LENGTHENING = 1.6, 1.25  # a free mass then goes 2.5 times as far at each pulse
_LONGEST = 96  # steps; beyond it, the steps are made longer instead
_MOST_PERIODS = 4096  # of one pulse, before the plant counts as dead
_MOST_PULSES = 40  # of one command; they reach that length in about 20
_FELT = 0.06  # a move that is clear of friction and play
_ADRIFT = 0.15  # so far from its start, the plant must be caught soon
_CLEAR = 5.0  # standard deviations of the noise
_FIT_SPEED, _FIT_MEMORY = 0.7, 400  # as `identify` takes them


class Pulses:
    """One command at a time. Each pulse is followed by its opposite, which stops a free mass.

    sizes: of each command's next pulse.
    noise: the standard deviation of each measurement at rest.
    """

    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self._history, self._rng = history, rng
        self._home, self._rest = history.y[-1].copy(), history.u[-1].copy()
        self._count = count = len(self._rest)
        self.sizes, self.noise = np.full(count, _FIRST_SIZE), np.zeros(count)
        self._lengths = np.full(count, float(_FIRST_LENGTH))
        self._felt, self._known = np.zeros(count, bool), np.zeros(count, bool)
        self._moves = np.zeros(count)  # the largest that each command's last pulse caused

    def run(self) -> Generator[Array, None, list[Response]]:
        """Yields the commands, and returns each channel's model once all can be trusted."""
        yield from [self._rest] * _LISTENING
        first = self._history.y[-_LISTENING:]
        self._home, self.noise = first.mean(axis=0), np.diff(first, 2, axis=0).std(axis=0) / 6**0.5
        for command in self._pulses():
            yield command
            if self._felt.all() or self._adrift():
                responses = [self._identify(channel) for channel in range(self._count)]
                self._known = np.diagonal([each.evidence for each in responses]) > CERTAIN
                if self._known.all():
                    return responses
        raise self._no_answer(int(np.argmin(self._known)))

    def _identify(self, channel: int) -> Response:
        return identify(self._history, channel, _FIT_SPEED, _FIT_MEMORY)

    def _adrift(self) -> bool:
        return bool(self._exceeds(self._history.y[-3:].mean(axis=0) - self._home, _ADRIFT).any())

    def _exceeds(self, move: Array, least: float) -> Mask:
        return np.abs(move) > np.maximum(least, _CLEAR * self.noise)

    def _pulses(self) -> Iterator[Array]:
        for _ in range(_MOST_PULSES):
            for channel in np.flatnonzero(~self._known if self._felt.all() else ~self._felt):
                yield from self._pulse(int(channel))

    def _pulse(self, channel: int) -> Iterator[Array]:
        history, size, rest = self._history, self.sizes[channel], self._rest[channel]
        before, began = history.y[-3:].mean(axis=0), history.steps

        def move() -> Array:
            return np.abs(history.since(began) - before).max(axis=0)

        # Near a limit, the first half goes where there is room.
        sign = -np.sign(rest) if abs(rest) > max(1 - size, 0.5) else self._rng.choice([-1, 1])
        push, length = sign * size * np.eye(self._count)[channel], 0
        while length < self._lengths[channel]:
            yield self._rest + push
            length += 1
            if length >= _FIRST_LENGTH and self._exceeds(move(), _FELT).any():
                self._felt[channel] = True
                break
        yield from [self._rest - push] * length
        for _ in range(max(length, _LISTENING)):
            if self._adrift() or self._exceeds(move(), _FELT).any():
                break
            yield self._rest
        self._review(channel, move(), length)

    def _review(self, channel: int, move: Array, length: int) -> None:
        """Choose the command's next pulse from what this one did."""
        full = self.sizes[channel] == 1
        # The envelope may be far wider than the plant can go.
        at_its_end = full and self._exceeds(move / 2, 0)[channel]
        at_its_end = at_its_end and move[channel] < 1.1 * self._moves[channel]
        self._felt[channel] |= self._exceeds(move, _FELT).any() or at_its_end
        self._moves[channel] = move[channel]
        if self._felt[channel] and self._count > 1:
            self._check_pairing(channel)
        self.sizes[channel] = min(self.sizes[channel] * _GROWTH, 1.0)
        self._lengths[channel] = length * (_GROWTH if full else _LENGTHENING)
        if self._lengths[channel] * self._history.stride > _MOST_PERIODS:
            raise self._no_answer(channel)
        if self._lengths[channel] > _LONGEST:
            self._history.halve_rate()
            self._lengths = np.maximum(self._lengths / 2, _FIRST_LENGTH)

    def _check_pairing(self, channel: int) -> None:
        evidence = [self._identify(each).evidence[channel] for each in range(self._count)]
        if max(evidence) > 10 * CERTAIN and evidence[channel] < CERTAIN / 2:
            raise MrgprError(
                f"Command {channel + 1} moves measurement {np.argmax(evidence) + 1} and not "
                f"measurement {channel + 1}. List commands and measurements in the same order."
            )

    def _no_answer(self, channel: int) -> MrgprError:
        return MrgprError(
            f"Measurement {channel + 1} does not answer its command, even at the limits. Check "
            "that the drive is on and that the signals are right. For a very slow plant, raise dt."
        )
