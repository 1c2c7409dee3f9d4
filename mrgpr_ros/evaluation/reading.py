"""From bags and tables to runs. Nothing is smoothed or dropped as an outlier in a bag."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.evaluation.run import Channel, Run
from mrgpr_ros.evaluation.states import Roles, States, find_states
from mrgpr_ros.logs.bags.bag import is_bag, open_bag
from mrgpr_ros.logs.bags.collector import Collected
from mrgpr_ros.logs.bags.reading import Scan
from mrgpr_ros.logs.joints import pair_by_joint
from mrgpr_ros.logs.loading import load_log, reading
from mrgpr_ros.logs.series import Track, lay_out
from mrgpr_ros.logs.signals import Signal, expand

_LEAST_SAMPLES = 10


def read_runs(
    paths: Sequence[str],
    named: Roles,
    state_topics: Sequence[str],
    dt: float | None,
    time_column: str | None,
    notes: list[str],
) -> list[Run]:
    """`named` is for the recordings that lack our controller's state, or for all if none does."""
    if bool(named.setpoint) != bool(named.measurement) or (named.command and not named.setpoint):
        raise MrgprError("Name both the setpoint (-r) and the measurement (-y), or no signal.")
    states = [_states(path) for path in paths]
    mixed = not all(each and each.own for each in states)
    runs = []
    for name, found in zip(paths, states, strict=True):
        own_notes: list[str] = []
        if found is None:
            runs.append(_from_tables(name, named, dt, time_column, own_notes))
        else:
            with reading(name) as path:
                by_state = not named.setpoint or (found.own and mixed)
                roles = found.only(state_topics) if by_state else named
                runs.append(Run(name, *_from_bag(path, roles, own_notes)))
        notes += [f"{name}: {note}" for note in dict.fromkeys(own_notes)]
    return runs


def _states(name: str) -> States | None:
    with reading(name) as path:
        if not is_bag(path):
            return None
        with open_bag(path, []) as bag:
            return find_states(bag)


def _from_bag(
    path: Path, roles: Roles, notes: list[str]
) -> tuple[dict[str, list[str]], list[Channel]]:
    if not (roles.setpoint and roles.measurement):
        raise MrgprError("The controller's state holds no positions. Name signals with -r and -y.")
    sides = (roles.setpoint, roles.command, roles.reference, roles.measurement)
    signals = [[Signal.parse(text) for text in expand(side)] for side in sides]
    inputs = list(dict.fromkeys(signal for side in signals[:-1] for signal in side))
    with open_bag(path, notes) as bag:
        scan = Scan(inputs, signals[-1], [])
        scan.run(bag, notes)
    found, measured = scan.channels(notes)
    setpoints, commands, references = (_covered(side, found) for side in signals[:-1])
    setpoints, measured = pair_by_joint(setpoints, measured, notes)
    if commands:
        fixed = [each._replace(implied=False) for each in measured]
        commands = pair_by_joint(commands, fixed, notes)[0]
    used = _signals_by_role(setpoints, measured, commands)
    recording = scan.recording([*setpoints, *commands, *references], measured, notes)
    timeline = lay_out(recording, notes)
    tracks = {track.name: track for track in timeline.commands}
    channels = []
    for k, y in enumerate(timeline.measurements):
        u, reference = (tracks[side[k].name] if side else None for side in (commands, references))
        name, joint = y.name, measured[k].joint
        if roles.reference:
            name = roles.names[k] if roles.names else name
            key = Signal.parse(name).steps[-1].key
            joint = key if roles.names and isinstance(key, str) else None
        channels.append(_channel(name, joint, tracks[setpoints[k].name], y, u, reference))
    return used, channels


def _covered(signals: list[Signal], found: list[Collected]) -> list[Collected]:
    unique = {each.name: each for each in found}.values()
    return [each for s in signals for each in unique if s.covers(Signal.parse(each.name))]


def _from_tables(
    path: str, roles: Roles, dt: float | None, time_column: str | None, notes: list[str]
) -> Run:
    def tracks(inputs: Sequence[str]) -> tuple[list[Track], list[Track]]:
        log = load_log(path, inputs, roles.measurement or ["y"], dt, time_column)
        notes.extend(log.notes)
        u, y = (np.vstack([getattr(each, side) for each in log.episodes]) for side in "uy")
        t = np.arange(len(y), dtype=float) * log.episodes[0].dt
        piece = np.repeat(np.arange(len(log.episodes)), [len(each) for each in log.episodes])
        return (
            [Track(name, t, u[:, k], piece) for k, name in enumerate(log.command_signals)],
            [Track(name, t, y[:, k], piece) for k, name in enumerate(log.measurement_signals)],
        )

    if not roles.setpoint:
        raise MrgprError(
            f"{path} is a table. Name the setpoint's column with -r, the measurement's with -y "
            "and the command's with -u."
        )
    setpoints, measured = tracks(roles.setpoint)
    commands = tracks(roles.command)[0] if roles.command else []
    used = _signals_by_role(setpoints, measured, commands)
    channels = [
        _channel(y.name, None, setpoints[k], y, commands[k] if commands else None, None)
        for k, y in enumerate(measured)
    ]
    return Run(path, used, channels)


def _signals_by_role(
    setpoints: Sequence[Collected | Track],
    measured: Sequence[Collected | Track],
    commands: Sequence[Collected | Track],
) -> dict[str, list[str]]:
    """Their names, if there is one of each for every channel."""
    if len(setpoints) != len(measured) or len(commands) not in (0, len(measured)):
        raise MrgprError(
            f"There are {len(setpoints)} setpoint(s), {len(measured)} measurement(s) and "
            f"{len(commands)} command(s). Name one of each for every channel; the commands may be "
            "left out."
        )
    sides = {"setpoint": setpoints, "measurement": measured, "command": commands}
    return {role: [each.name for each in side] for role, side in sides.items()}


def _channel(
    name: str, joint: str | None, r: Track, y: Track, u: Track | None, reference: Track | None
) -> Channel:
    """Each measurement gets the newest setpoint. Before the first, the plant was to stay put."""
    r, y = (track.where(np.isfinite(track.values)) for track in (r, y))
    newest = np.searchsorted(r.t, y.t, "right") - 1
    if np.count_nonzero(newest >= 0) < _LEAST_SAMPLES:
        raise MrgprError(
            f"{name} has fewer than {_LEAST_SAMPLES} samples after the first setpoint on {r.name}. "
            "Start the recording, and then send setpoints."
        )
    first = max(int(np.argmax(newest >= 0)) - 1, 0)
    setpoint = np.where(newest >= 0, r.values[newest], y.values)[first:]
    t, none = y.t[first:], np.empty(0)
    channel = Channel(name, joint, t, setpoint, y.values[first:], None, none, none)
    if u:
        u = u.where(np.isfinite(u.values))
        channel = replace(channel, command_t=u.t, command=u.values)
    if reference:
        channel = replace(channel, reference=np.interp(t, reference.t, reference.values))
    return channel
