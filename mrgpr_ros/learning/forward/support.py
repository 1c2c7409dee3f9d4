"""How far a log pins down its plant: do the forward models that fit it agree on a step response?"""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.learning.data.dataset import Dataset
from mrgpr_ros.learning.forward.model import DRAWS, ForwardModel

AGREED = 0.3  # of a step response: the models may differ by this much

_THIRDS = ("lowest", "middle", "highest")  # of the first measurement's range
_STARTS = 3  # logged states in each third
_STEP = 0.15  # of the command range
_SHARP, _SHARP_TURNS = 0.08, 3  # of the command range, and the fewest turns that count
_RISEN = 0.7  # of a response: about where an exciter's log has covered half its range
_PERIODS = (48, 160)  # of a response: the fewest and the most


@dataclass(frozen=True)
class Support:
    """`responses` (models, periods, thirds, starts, commands, measurements), the best model first.

    They are shares of the measurements' spreads. `edges` (4,) bound the thirds. `quickest`
    is the fewest periods in which every command makes a sharp turn.
    """

    responses: Array
    edges: Array
    quickest: int

    @classmethod
    def of(cls, forward: ForwardModel, data: Dataset, swing: int) -> "Support":
        """Replay the log from several of its states, with and without a step on each command."""
        history, c = forward.regressor.history, len(data.wrap)
        periods, rows = int(np.clip(swing, *_PERIODS)), data.starts(history) + history - 1
        for model in forward.rivals:
            rows = np.intersect1d(rows, data.starts(n := model.regressor.history) + n - 1)
        edges = np.linspace(data.y[rows, 0].min(), data.y[rows, 0].max(), len(_THIRDS) + 1)
        count = len(_THIRDS) * _STARTS
        levels = edges[0] + np.ptp(edges) * (np.arange(count) + 1) / (count + 1)
        now = rows[np.argmin(np.abs(data.y[rows, :1] - levels), axis=0)]
        low, high = data.u.min(axis=0), data.u.max(axis=0)
        inward = np.where(data.u[now] > (low + high) / 2, -1.0, 1.0)  # (starts, commands)
        steps = np.eye(c + 1, c, -1) * (_STEP * (high - low) * inward)[:, None]
        commands = data.u[data.following(now, periods)][:, :, None] + steps

        def responses(model: ForwardModel, draws: int) -> Array:
            starts = np.tile(np.repeat(now, c + 1), draws + 1)
            drawn = np.repeat(np.arange(draws + 1), count * (c + 1))
            simulation = model.replaying(data, starts, periods, drawn)
            y = np.array(
                [simulation.step(np.tile(u.reshape(-1, c).T, draws + 1)) for u in commands]
            )
            y = np.moveaxis(y.reshape(periods, c, draws + 1, count, c + 1), (2, 1), (0, -1))
            return (y[:, :, :, 1:] - y[:, :, :, :1]) * inward[:, :, None] / data.y_spread

        with np.errstate(all="ignore"):
            found = [responses(forward, DRAWS), *(responses(each, 0) for each in forward.rivals)]
        shape = (-1, periods, len(_THIRDS), _STARTS, c, c)
        return cls(np.vstack(found).reshape(shape), edges, _quickest(data, periods))

    def disagreement(self, third: int | slice = slice(None)) -> Array:
        """Shape (periods,): how far the models differ up to each period, over the response.

        It is that of the worst command and the worst model, and of the median logged state.
        """
        shape = self.responses.shape
        responses = self.responses[:, :, third].reshape(*shape[:2], -1, *shape[-2:])
        with np.errstate(all="ignore"):
            size = np.sum(responses[0] ** 2, axis=-1).cumsum(axis=0)
            apart = np.sum((responses[1:] - responses[0]) ** 2, axis=-1).cumsum(axis=1)
            ratios = np.nan_to_num(np.sqrt(apart / size), nan=np.inf, posinf=np.inf)
        return np.median(ratios, axis=2).max(axis=(0, 2))

    @property
    def steps(self) -> int:
        """The periods after which the response is known; 0 if it never is.

        The models can agree on what no command ever tested, since they share their form. So it is
        never less than `quickest`.
        """
        agreed = np.flatnonzero(self.disagreement() < AGREED)
        return max(int(agreed[0]) + 1, self.quickest) if len(agreed) else 0

    def rise_steps(self) -> float:
        """The periods in which the slowest response covers most of its way; infinite for a ramp."""
        size = np.linalg.norm(np.median(self.responses[0], axis=(1, 2)), axis=-1)
        rise = 1 + np.argmax(size >= _RISEN * size[-1], axis=0).max()
        return float(rise) if rise < len(size) / 2 else np.inf

    def vague_range(self) -> tuple[float, float] | None:
        """Where the first measurement is when the models disagree, if they agree elsewhere."""
        least = np.array([self.disagreement(i).min() for i in range(len(_THIRDS))])
        worst = int(np.argmax(least))
        vague = least.min() < AGREED < least[worst]
        return (self.edges[worst], self.edges[worst + 1]) if vague else None


def _quickest(data: Dataset, most: int) -> int:
    for lag in range(1, most):
        now = data.starts(2 * lag + 1) + lag
        turns = np.abs(data.u[now + lag] - 2 * data.u[now] + data.u[now - lag])
        if (np.sum(turns > _SHARP * np.ptp(data.u, axis=0), axis=0) >= _SHARP_TURNS).all():
            return lag
    return most
