"""Episodes as one table of samples, cut into windows that never cross a border."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, SupportsInt

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, Index, Mask, per_channel
from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError, UnusableDataError
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.model.names import label
from mrgpr_ros.model.regressor import Regressor

SEARCH_SAMPLES = 12_000  # the structure is chosen on this many; the model sees them all

TRUSTED_SAMPLES = 500  # below which a held-out quarter proves little
ROWS_PER_INPUT = 4  # the fewest with which a fit means anything
LENGTHS = (1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64)  # periods tried as history, horizon or lag
_BLOCKS = 12  # of which every fourth is held out
_BLOWN_UP, _OFF_BULK = 10, 3  # spreads: how far a blow-up goes, and from where it is cut off
_AFTER_A_MOVE = 50  # periods for which the plant still counts as at work
_HALF_A_TURN = 3.0  # rad, about


@dataclass(frozen=True, eq=False)
class Dataset:
    """`u` and `y` (N, channels), with angles unwrapped, and `aux` (N, auxiliaries).

    `piece` (N,) numbers the unbroken runs. `early` is `FeedforwardModel.hold`. Each kind of
    signal has a name for every channel, or none.
    """

    u: Array
    y: Array
    aux: Array
    piece: Index
    dt: float
    wrap: tuple[bool, ...]
    early: float = 0.0
    command_signals: tuple[str, ...] = ()
    measurement_signals: tuple[str, ...] = ()
    aux_signals: tuple[str, ...] = ()

    @classmethod
    def of(cls, episodes: Iterable[Episode] | Episode, wrap: ArrayLike = False) -> "Dataset":
        """Join episodes, which must agree in period and channels."""
        given = list(episodes) if isinstance(episodes, Iterable) else [episodes]
        if not all(isinstance(each, Episode) for each in given):
            raise MrgprError("train takes a list of Episode(u=..., y=..., dt=...).")
        filled = [each for each in given if len(each)]
        if not filled:
            raise UnusableDataError("There are no samples to train on. Record about a minute.")
        periods = sorted(each.dt for each in filled)
        if not math.isclose(periods[0], periods[-1], rel_tol=0.01):
            raise MrgprError(
                f"The episodes have periods from {periods[0]:g} to {periods[-1]:g} s. "
                "Resample them to one period, or train on each apart."
            )
        shapes = sorted({(each.u.shape[1], each.y.shape[1]) for each in filled})
        if len(shapes) > 1 or shapes[0][0] != shapes[0][1]:
            raise MrgprError(
                f"The episodes have {' and '.join(f'{u} command(s) for {y}' for u, y in shapes)} "
                "measurement(s). Give the same number of each, in every episode."
            )
        if len({each.aux.shape[1] for each in filled}) > 1:
            raise MrgprError("The episodes differ in their auxiliary signals. Give each the same.")
        angles = per_channel(wrap, shapes[0][0], "wrap").astype(bool)
        y = [np.where(angles, np.unwrap(e.y, axis=0), e.y) if angles.any() else e.y for e in filled]
        return cls(
            np.vstack([each.u for each in filled]),
            np.vstack(y),
            np.vstack([each.aux for each in filled]),
            np.repeat(np.arange(len(filled)), [len(each) for each in filled]),
            periods[len(periods) // 2],
            tuple(angles.tolist()),
            early=float(np.average([e._early for e in filled], weights=list(map(len, filled)))),
        )

    def named(
        self, commands: Sequence[str], measurements: Sequence[str], aux: Sequence[str]
    ) -> "Dataset":
        """The same with the names of its signals, which messages use and the model keeps."""
        channels, others = len(self.wrap), self.aux.shape[1]
        if {len(commands), len(measurements)} - {0, channels}:
            raise MrgprError(f"Give one signal name for each of the {channels} channel(s).")
        if len(aux) not in (0, others):
            raise MrgprError(f"Give one name for each of the {others} auxiliary signal(s).")
        return replace(
            self,
            command_signals=tuple(commands),
            measurement_signals=tuple(measurements),
            aux_signals=tuple(aux),
        )

    def command(self, i: SupportsInt) -> str:
        """Command `i`, to begin a sentence."""
        return f"Command {label(self.command_signals, i)}"

    def __len__(self) -> int:
        return len(self.u)

    def starts(self, span: int) -> Index:
        """The first sample of every run of `span` samples within one piece."""
        count = max(len(self) - span + 1, 0)
        return np.flatnonzero(self.piece[:count] == self.piece[span - 1 :])

    def runs(self, span: int) -> Index:
        """Shape (runs, span): all the samples of those runs."""
        return self.starts(span)[:, None] + np.arange(span)

    def following(self, now: Index, count: int) -> Index:
        """Shape (count, len(now)): the samples from each of `now` on. A piece's last repeats."""
        last = np.searchsorted(self.piece, self.piece[now], side="right") - 1
        return np.minimum(now + np.arange(count)[:, None], last)

    def windows(self, regressor: Regressor, inputs: Array, outputs: Array) -> Windows:
        """Every window of this data, seen through two matrices."""
        samples = regressor.samples(self.y, self.u, self.aux)
        return Windows(samples, self.starts(regressor.span), inputs, outputs)

    def inverse_windows(self, regressor: Regressor) -> Windows:
        """The inverse model's inputs, and the commands that it should predict."""
        return self.windows(regressor, regressor.matrix, regressor.pick(0, "u"))

    def differences(self, signal: Array, lag: int = 1) -> Array:
        """`signal[t + lag] - signal[t]` within the pieces, for `u`, `y` or `aux`."""
        starts = self.starts(lag + 1)
        return signal[starts + lag] - signal[starts]

    def changes(self, lag: int) -> Array:
        """`|y[t + lag] - y[t]|` within the pieces, shape (pairs, channels)."""
        return np.abs(self.differences(self.y, lag))

    def extent(self) -> dict[str, Any]:
        """The fields of a `Model` that say what its data covered."""
        return {
            "dt": self.dt,
            "wrap": self.wrap,
            "samples": len(self),
            "command_signals": self.command_signals,
            "measurement_signals": self.measurement_signals,
            "aux_signals": self.aux_signals,
            **{
                f"{name}_range": np.array([values.min(axis=0), values.max(axis=0)])
                for name, values in (("u", self.u), ("y", self.y), ("aux", self.aux))
            },
            "y_step": self.changes(1).max(axis=0),
            "aux_step": np.abs(self.differences(self.aux)).max(axis=0),
        }

    def keep(self, mask: Mask) -> "Dataset":
        """The samples in `mask`; a piece ends wherever some are left out."""
        index = np.flatnonzero(mask)
        borders = (np.diff(index, prepend=0) != 1) | (np.diff(self.piece[index], prepend=0) != 0)
        return replace(
            self, u=self.u[index], y=self.y[index], aux=self.aux[index], piece=np.cumsum(borders)
        )

    def split(self) -> tuple["Dataset", "Dataset"]:
        """Three quarters to fit and one to validate: whole episodes if many, else long blocks.

        Of the four ways to pick every fourth block, the one with the fairest share of the
        command's movement is held out: an idle stretch would validate nothing.
        """
        group = self._blocks(_BLOCKS) % 4
        moves = np.abs(np.diff(self.u, axis=0, prepend=self.u[:1]))
        shares = np.array([moves[group == i].sum(axis=0) for i in range(4)])
        shares /= shares.sum(axis=0) + 1e-300
        held_out = group == np.argmin(np.abs(shares - 0.25).max(axis=1))
        return self.keep(~held_out), self.keep(held_out)

    def without_blowups(self) -> "Dataset":
        """The bulk alone, if some episodes ran off to values that dwarf it; else all."""
        percentile = self.y_quantiles
        distance = np.abs(self.y - percentile[50])
        bulk = np.maximum(percentile[75] - percentile[25], 1e-2 * self.y_spread)
        blown = distance.max(axis=0) > _BLOWN_UP * np.maximum(percentile[95] - percentile[5], bulk)
        return (
            self.keep(~(blown & (distance > _OFF_BULK * bulk)).any(axis=1)) if blown.any() else self
        )

    def excerpt(self, limit: int) -> "Dataset":
        """About `limit` samples at the most, in blocks spread over the whole."""
        every = math.ceil(len(self) / limit)
        return self if every == 1 else self.keep(self._blocks(_BLOCKS * every) % every == 0)

    @cached_property
    def y_quantiles(self) -> Array:
        """Shape (101, channels): the percentiles of `y` while the command is at work.

        Idle stretches are left out, or they would pass for the plant's whole range.
        """
        active = np.diff(self.u, axis=0, prepend=self.u[:1]).any(axis=1)
        active = np.convolve(active, np.ones(_AFTER_A_MOVE))[: len(self)] > 0
        return np.percentile(self.y[active] if active.any() else self.y, range(101), axis=0)

    @property
    def y_spread(self) -> Array:
        """Shape (channels,): from the 10th to the 90th percentile; 1 for a constant.

        An angle that wraps is never more than about half a turn from anywhere.
        """
        spread = self.y_quantiles[90] - self.y_quantiles[10]
        spread = np.where(spread > 0, spread, np.ptp(self.y, axis=0))
        spread = np.where(self.wrap, np.minimum(spread, _HALF_A_TURN), spread)
        return np.where(spread > 0, spread, 1.0)

    def _blocks(self, count: int) -> Index:
        """A block number for each sample. An episode much shorter than a block is not cut."""
        block = np.arange(len(self)) * count // len(self)
        _, first, inverse, lengths = np.unique(
            self.piece, return_index=True, return_inverse=True, return_counts=True
        )
        short = lengths <= max(len(self) // count, 8)
        return np.where(short[inverse], block[first][inverse], block)
