"""One channel during the tour: feedback that keeps learning, and dither that keeps to a fence."""

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.auto.history import History
from mrgpr_ros.experiments.auto.holding import HORIZONS, OBSERVER_SPEED, Hold, time_to_move
from mrgpr_ros.experiments.auto.response import CERTAIN, Response, identify

FENCE = 0.85  # no dither may be expected to take the plant further

_PACE_SWING = 0.5  # the plant's pace is the time in which a command of 1 moves it this far
_TIGHT_SWING = 0.1  # the same for the feedback's horizon: stiff enough to master gravity
_NOISE_SWING = 20.0  # times the noise, if that is more, so that noise hardly shakes the command
_LEAST_HORIZON = 3  # steps, beyond the delay
_COUPLED_DELAYS = 1.5  # the delay counts so many times where other channels change a loop's gain
_LONGEST_PACE = 8  # horizons; a slower creep than that is left to the feedback
_DITHER_SWING = 0.15  # how far the dither would move the plant in one pace, without feedback
_LEAST_DITHER, _MOST_DITHER = 0.1, 0.6
_DITHER_CHANGES = 3  # in one pace
_MEMORY = 30  # paces, from which the model is fitted
_MEMORY_STEPS = 200, 1000  # at least and at most
_REFIT = 3  # paces between two fits, once the first few have come in quick succession
_MOST_SLOWING = 1.25  # of horizon and pace at one fit, so that a single poor fit does little harm
_CATCHING = 1  # steps in which the command may double, if the plant is falling
_STILL = 0.01  # a plant that moves less than this, beyond its noise, stands still
_TURNING = 40  # steps for which a plant may seem to stand as it turns, if its pace is misjudged
_SWEEP = 0.7  # of the steady command: more than friction and a dead zone can swallow
_DOUBT = 2  # horizons for which a full command may fail to bring the plant back
_LAG = 0.75  # horizons, by which the loop follows a setpoint
_LEEWAY = 0.15  # from there: more than the dither alone explains


class Channel:
    """Column `index` of the history.

    size: that of the pulse which showed the `response`.
    noise: the sensor's standard deviation.
    slewing: the periods that the rate limit takes for a usual change of the command.

    Attributes:
        pace: the steps that the plant takes to move.
        steady: the recent mean of the feedback's command.
    """

    astray = False  # whether the plant is far from where the feedback should have it

    def __init__(
        self,
        history: History,
        index: int,
        response: Response,
        size: float,
        noise: float,
        slewing: float,
    ) -> None:
        self._history, self._index, self._slewing = history, index, slewing
        self._swing = float(np.clip(_NOISE_SWING * noise, _TIGHT_SWING, _PACE_SWING))
        self._least_periods, self._losing = 0, (history.steps, 0.0)
        self._adopt(response, self._horizon_for(response), time_to_move(response, _PACE_SWING))
        self.steady = float(history.u[-min(history.steps, _MEMORY_STEPS[0]) :, index].mean())
        # A model from small pulses may be far off, so command and dither grow from their size.
        self._authority, self._dither_size, self._dither = size, size / 2, 0.0
        self._expected, self._leeway = float(history.y[-1, index]), _LEEWAY + 2 * noise
        self._stood, self._band = (self._expected, self.steady, history.steps), _STILL + 6 * noise
        self._fits = self._unfitted = 0

    @property
    def lift(self) -> float:
        """`steady`, with the sign of the way that it pushes the measurement."""
        return self.steady * float(np.sign(self.hold.step_response[-1]))

    def command(self, setpoint: float, boldness: float, rng: np.random.Generator) -> float:
        """The next command, with the share `boldness` of the full dither."""
        self._unfitted += 1
        if self._unfitted > min(self._fits // 3, _REFIT * self.pace):
            self.refit()
        hold, y, u = self.hold, self._history.y[:, self._index], self._history.u[:, self._index]
        path = hold.path(y, u)
        doubling = _CATCHING if hold.response.a.sum() < 0 else hold.horizon  # it is unstable
        self._authority = min(self._authority * 2 ** (1 / doubling), 2.0)
        low, high = max(self.steady - self._authority, -1), min(self.steady + self._authority, 1)
        wanted = min(max(float(u[-1]) + hold.change(path, setpoint), low), high)
        self.steady += (wanted - self.steady) / self.pace

        self._expected += (setpoint - self._expected) / (_LAG * hold.horizon + hold.response.delay)
        off = (y[-1] + y[-2]) / 2 - self._expected
        spent = abs(wanted) == 1 and off * self._expected < 0  # it merely cannot get so far out
        self.astray = not spent and abs(off) > self._leeway
        dither = self._next_dither(path + hold.step_response * (wanted - u[-1]), rng)
        self._require_answer(float(y[-1]), off)
        self._doubt(abs(off), at_limit=abs(wanted) == 1)
        return wanted + boldness * dither

    def refit(self, merged: int = 1) -> None:
        """Fit the model again. `merged` is how many of the former steps now make one."""
        horizon, pace = self.hold.horizon / merged, self.pace / merged
        memory = int(np.clip(_MEMORY * pace, *_MEMORY_STEPS))
        response = identify(self._history, self._index, OBSERVER_SPEED / horizon, memory)
        self._fits, self._unfitted = self._fits + 1, 0
        if response.evidence[self._index] > CERTAIN or merged > 1:
            horizon = min(
                max(self._horizon_for(response), horizon / 2), _MOST_SLOWING * horizon + 1
            )
            pace = min(time_to_move(response, _PACE_SWING), _MOST_SLOWING * pace + 1)
            self._adopt(response, int(horizon), int(pace))

    def _doubt(self, off: float, at_limit: bool) -> None:
        """A full command that only makes things worse comes from a model that looks too close."""
        since, before = self._losing
        if not (self.astray and at_limit and off > before - self._band):
            self._losing = self._history.steps, off
        elif self._history.steps - since > _DOUBT * self.hold.horizon + self.hold.response.delay:
            horizon = min(2 * self.hold.horizon, HORIZONS[1])
            self._least_periods, self._losing = (
                horizon * self._history.stride,
                (self._history.steps, off),
            )
            self._adopt(self.hold.response, horizon, self.pace)
            self.refit()

    def _require_answer(self, y: float, off: float) -> None:
        """Feedback on a drive without power would wind up, and throw the plant on its return."""
        place, steady, since = self._stood
        if abs(y - place) > self._band:
            self._stood = y, self.steady, self._history.steps
        elif (
            abs(self.steady - steady) > _SWEEP
            and abs(off) > 2 * self._band
            and self._history.steps - since
            > max(2 * self.pace + self.hold.response.delay, _TURNING)
        ):
            raise MrgprError(
                f"Measurement {self._index + 1} no longer answers its command. Check that the "
                "drive has power, and that the plant is free to move everywhere in the envelope."
            )

    def _next_dither(self, path: Array, rng: np.random.Generator) -> float:
        self._dither_size = min(self._dither_size * 2 ** (0.5 / self.pace), self._most_dither)
        if rng.random() < _DITHER_CHANGES / self.pace:
            self._dither = rng.uniform(-1, 1)
        # Dither that a limit cuts off on one side would take away from the command that holds.
        dither = min(self._dither_size, max(1 - abs(self.steady), _LEAST_DITHER)) * self._dither
        push = self.hold.step_response * dither
        room = np.maximum(FENCE - np.sign(push) * path, 0)
        return dither * min(float(np.min(room / (np.abs(push) + 1e-12))), 1.0)

    def _horizon_for(self, response: Response) -> int:
        late = response.delay + self._slewing / self._history.stride
        least = late * (_COUPLED_DELAYS if len(response.evidence) > 1 else 1) + _LEAST_HORIZON
        floor = self._least_periods // self._history.stride
        return max(time_to_move(response, self._swing), round(least), floor)

    def _adopt(self, response: Response, horizon: int, pace: int) -> None:
        self.hold = Hold(response, horizon)
        self.pace = min(max(pace, horizon), _LONGEST_PACE * horizon)
        reach = np.abs(response.to_step(self.pace)).max()
        self._most_dither = min(_DITHER_SWING / (float(reach) + 1e-12), _MOST_DITHER)
