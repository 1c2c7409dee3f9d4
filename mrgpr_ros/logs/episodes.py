"""What reading gives, and changes to it: another pairing, or another period."""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.episode import Episode
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.alignment import align
from mrgpr_ros.logs.series import Recording, Series


@dataclass(frozen=True)
class Log:
    """Episodes, and `notes` on everything that was dropped, split or assumed to get them.

    The signals are `TOPIC:FIELD` for a bag and column names for a table.
    """

    episodes: list[Episode]
    notes: list[str]
    command_signals: tuple[str, ...]
    measurement_signals: tuple[str, ...]
    aux_signals: tuple[str, ...] = ()

    @property
    def signals(self) -> tuple[tuple[str, ...], ...]:
        """The names of the commands, the measurements and the auxiliary signals."""
        return self.command_signals, self.measurement_signals, self.aux_signals


def shifted(episodes: list[Episode], shift: int) -> list[Episode]:
    """Pair each command with the measurement `shift` samples earlier; later if it is negative."""
    if not shift:
        return episodes
    late, early = slice(abs(shift), None), slice(-abs(shift))
    u, y = (late, early) if shift > 0 else (early, late)
    # Auxiliary signals are measured too, so they move with the measurement.
    kept = [e._replace(u=e.u[u], y=e.y[y], aux=e.aux[y]) for e in episodes if len(e) > abs(shift)]
    if not kept:
        longest = max(map(len, episodes))
        raise MrgprError(f"--shift {shift} leaves none of {longest} samples. Give a smaller one.")
    return kept


def resampled(
    episodes: list[Episode], names: list[str], dt: float | None, notes: list[str]
) -> list[Episode]:
    """The episodes on the period `dt`, if they have another. `names` are those of u, y and aux."""
    if dt is None or np.allclose([each.dt for each in episodes], dt, rtol=1e-6, atol=0):
        return episodes
    values = np.concatenate(
        [np.hstack([episode.u, episode.y, episode.aux]) for episode in episodes]
    )
    t = np.concatenate([episode.t for episode in episodes])
    series = [Series(name, t, values[:, k], np.arange(len(t))) for k, name in enumerate(names)]
    y, aux = np.cumsum([episodes[0].u.shape[1], episodes[0].y.shape[1]])
    borders = np.cumsum([len(episode) for episode in episodes[:-1]], dtype=np.int64)
    recording = Recording(
        series[:y],
        series[y:aux],
        borders,
        in_rows=True,
        resets_marked=True,
        auxiliaries=series[aux:],
    )
    return align(recording, dt, notes)
