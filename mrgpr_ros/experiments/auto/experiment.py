"""The stages of the automatic experiment, in the plant's own units and periods."""

from collections.abc import Iterator

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.auto.channel import Channel
from mrgpr_ros.experiments.auto.history import History
from mrgpr_ros.experiments.auto.pulses import Pulses
from mrgpr_ros.experiments.auto.tour import Tour
from mrgpr_ros.experiments.source import Source

_LOST = 0.96  # so near the envelope, the experiment gives up
_USUAL_CHANGE = 0.3  # of the command, from one move of the feedback or the dither to the next
_LONGEST_PACE = 36  # steps; more would add noise to the log, and no knowledge


class Auto(Source):
    """Pulses, and then a tour. Only the tour is logged.

    A slow plant gets a new command only every few periods. With no `stride` given, the log takes
    that longer period, and so will the controller.
    """

    selective = True

    def __init__(
        self,
        limits: CommandLimits,
        envelope: Array,
        dt: float,
        rng: np.random.Generator,
        stride: int | None,
    ) -> None:
        if not (np.isfinite(envelope).all() and (envelope[0] < envelope[1]).all()):
            raise MrgprError(
                "Kind 'auto' needs an envelope. Give y_min and y_max, between which the "
                "measurement may go. For position commands, set safe_command to hold."
            )
        self._limits, self._dt, self._rng = limits, dt, rng
        bounds = np.array([envelope, [limits.low, limits.high]])
        self._centre, self._scale = bounds.mean(axis=1), np.ptp(bounds, axis=1) / 2  # of y and u
        self.stride = stride

    def start(self, y: Array, command: Array) -> Array:
        self._last = self._before = y
        self._command = self._wanted = command
        self._history = History(*self._scaled(y))
        self._lost = np.maximum(_LOST, (1 + np.abs(self._history.y[-1])) / 2)
        self._gathered: list[Array] = []
        self._commands, self._periods = self._stages(), 0
        self.done, self.stage = False, "sending pulses"
        return command

    def step(self, y: Array) -> Array:
        if self._gather(y):
            self._check_envelope()
            self._wanted = self._centre[1] + self._scale[1] * next(
                self._commands, self._history.u[-1]
            )
        self._log(self._limits.apply(self._wanted, self._command, self._dt * (self.stride or 1)))
        self._command = self._limits.apply(self._wanted, self._command, self._dt)
        return self._command

    def coast(self) -> None:
        self._gather(2 * self._last - self._before)
        self._log(self._command)

    def _log(self, command: Array) -> None:
        self.sample = None
        if self.stage == "recording" and self.stride:
            if self._periods % self.stride == 0:
                self.sample = self._periods // self.stride, command
            self._periods += 1

    def _scaled(self, y: Array) -> Array:
        return (np.array([y, self._command]) - self._centre) / self._scale

    def _gather(self, y: Array) -> bool:
        """Whether this period completes a step."""
        self._before, self._last = self._last, y
        self._gathered.append(self._scaled(y))
        if len(self._gathered) < self._history.stride:
            return False
        self._history.add(*np.mean(self._gathered, axis=0))
        self._gathered = []
        return True

    def _check_envelope(self) -> None:
        lost = np.abs(self._history.y[-3:]).min(axis=0) > self._lost
        if lost.any():
            channel = int(np.argmax(lost))
            cause = (
                "It moved off before its answer to the command was clear. Start it at rest near "
                "the middle of the envelope, under a command that holds it there."
                if self.stage == "sending pulses"
                else "Check that u_min and u_max can hold it everywhere between y_min and y_max, "
                "and that nothing else pushes it. Or use kind 'feedback' with gains of your own."
            )
            raise MrgprError(
                f"The experiment cannot hold the plant: measurement {channel + 1} is at "
                f"{self._last[channel]:.4g}, at the edge of the envelope. {cause}"
            )

    def _stages(self) -> Iterator[Array]:
        history, home = self._history, self._history.y[-1].copy()
        pulses = Pulses(history, self._rng)
        responses = yield from pulses.run()
        self.stage = "taking hold"
        slewing = _USUAL_CHANGE * self._scale[1] / (self._limits.rate * self._dt)
        channels = [
            Channel(history, i, response, pulses.sizes[i], pulses.noise[i], slewing[i])
            for i, response in enumerate(responses)
        ]
        tour = Tour(history, channels, self._rng)
        yield from tour.settle()
        while min(c.pace for c in channels) > _LONGEST_PACE or history.stride < (self.stride or 1):
            history.halve_rate()
            for channel in channels:
                channel.refit(merged=2)
        self.stride, self.stage = self.stride or history.stride, "recording"
        yield from tour.cover()
        self.stage = "going back"
        yield from tour.go_back(home)
        self.done = True
