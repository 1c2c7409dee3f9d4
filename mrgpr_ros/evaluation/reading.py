"""From bags and tables to runs. Nothing is smoothed or dropped as an outlier in a bag."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import zip_longest

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.evaluation.run import Channel, Run
from mrgpr_ros.evaluation.states import Roles, find_roles, own_states
from mrgpr_ros.logs.bags.bag import Bag, is_bag, open_bag
from mrgpr_ros.logs.bags.collector import Collected
from mrgpr_ros.logs.bags.reading import Scan
from mrgpr_ros.logs.joints import pair_by_joint
from mrgpr_ros.logs.loading import load_log, reading
from mrgpr_ros.logs.series import Track, lay_out, typical_step
from mrgpr_ros.logs.signals import Signal, expand, parse_key
from mrgpr_ros.logs.sizes import FEWEST_SAMPLES
from mrgpr_ros.logs.timing import GAP_PERIODS
from mrgpr_ros.supervision.setpoints import TWIST_TIMEOUT

_TWIST = re.compile(r"[:.](linear|angular)\.[xyz]$")


def read_runs(
    paths: Sequence[str],
    named: Roles,
    state_topics: Sequence[str],
    dt: float | None,
    time_column: str | None,
    trajectories: bool,
    notes: list[str],
) -> list[Run]:
    """`named` is for the recordings that lack our controller's state, or for all if none does.

    `trajectories` says that our controller followed some, in case its state does not show that.
    """
    if bool(named.setpoint or named.command) != bool(named.measurement):
        raise MrgprError("Name both the setpoint (-r) and the measurement (-y), or no signal.")
    states = [_own_states(path) for path in paths]
    runs = []
    for name, own in zip(paths, states, strict=True):
        said: list[str] = []
        run = None
        with reading(name) as path, open_bag(path, said) if is_bag(path) else nullcontext() as bag:
            preferred = {} if named.measurement and all(states) else own
            if bag and (roles := find_roles(bag, preferred, named, state_topics)) is not None:
                run = Run(name, *_from_bag(bag, roles, said))
        run = run or _from_samples(name, named, dt, time_column, said)
        if any(c.reference is not None and (trajectories or c.lands) for c in run.channels):
            run = run.along_trajectories()
            said.append("The controller followed trajectories, so it is judged from their path.")
        if run.signals["setpoint"] == run.signals["command"]:
            said.append("Took the command as the setpoint, as it is for a servo. -r names another.")
        runs.append(run)
        notes += [f"{name}: {note}" for note in dict.fromkeys(said)]
    return runs


def _own_states(name: str) -> dict[str, Roles]:
    with reading(name) as path, open_bag(path, []) if is_bag(path) else nullcontext() as bag:
        return own_states(bag) if bag else {}


def _from_bag(
    bag: Bag, roles: Roles, notes: list[str]
) -> tuple[dict[str, list[str]], list[Channel]]:
    if not (roles.setpoint and roles.measurement):
        raise MrgprError("The controller's state holds no positions. Name signals with -r and -y.")
    sides = (roles.setpoint, roles.command, roles.reference, roles.measurement)
    signals = [[Signal.parse(text) for text in expand(side)] for side in sides]
    inputs = list(dict.fromkeys(signal for side in signals[:-1] for signal in side))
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
        name = roles.names[k] if roles.names else y.name
        joint = _joint(name) if roles.names else None if references else measured[k].joint
        channels.append(_channel(name, joint, tracks[setpoints[k].name], y, u, reference))
    return used, channels


def _covered(signals: list[Signal], found: list[Collected]) -> list[Collected]:
    unique = {each.name: each for each in found}.values()
    return [each for s in signals for each in unique if s.covers(Signal.parse(each.name))]


def _joint(name: str) -> str | None:
    """The one in the brackets that end a signal's name."""
    key = parse_key(name[:-1].rpartition("[")[2]) if name.endswith("]") else None
    return key if isinstance(key, str) else None


def _from_samples(
    path: str, roles: Roles, dt: float | None, time_column: str | None, notes: list[str]
) -> Run:
    """Tables and the loop's samples, read as `train` reads them, with the episodes end to end."""

    def tracks(inputs: Sequence[str]) -> tuple[list[Track], list[Track]]:
        log = load_log(path, inputs, roles.measurement, dt, time_column)
        notes.extend(log.notes)
        u, y = (np.vstack([getattr(each, side) for each in log.episodes]) for side in "uy")
        t = np.arange(len(y), dtype=float) * log.episodes[0].dt
        piece = np.repeat(np.arange(len(log.episodes)), [len(each) for each in log.episodes])
        return (
            [Track(name, t, u[:, k], piece) for k, name in enumerate(log.command_signals)],
            [Track(name, t, y[:, k], piece) for k, name in enumerate(log.measurement_signals)],
        )

    setpoints, measured = tracks(roles.setpoint or roles.command)
    unnamed = [] if roles.setpoint else setpoints  # with no setpoint, the command has served as it
    commands = tracks(roles.command)[0] if roles.setpoint and roles.command else unnamed
    used = _signals_by_role(setpoints, measured, commands)
    # A pause at the start of each further episode, or the jump to it would count as roughness.
    apart = [
        u.where((u.piece == 0) | (u.piece == np.roll(u.piece, int(GAP_PERIODS) + 1)))
        for u in commands
    ]
    channels = [
        _channel(y.name, _joint(y.name), r, y, u, None)
        for r, y, u in zip_longest(setpoints, measured, apart)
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
    """Each measurement gets the newest setpoint. Before the first, the plant was to stay put.

    A base stops when a stream of twists falls silent, so that is a setpoint of zero. Between rarer
    twists some bases stop and some drive on, and the measurement tells which this one does.
    """
    r, y, u = r.finite(), y.finite(), u.finite() if u else None
    newest = np.searchsorted(r.t, y.t, "right") - 1
    if np.count_nonzero(newest >= 0) < FEWEST_SAMPLES:
        raise MrgprError(
            f"{name} has fewer than {FEWEST_SAMPLES} samples after the first setpoint on {r.name}. "
            "Start the recording, and then send setpoints."
        )
    first = max(int(np.argmax(newest >= 0)) - 1, 0)
    setpoint = np.where(newest >= 0, r.values[newest], y.values)[first:]
    t = y.t[first:]
    silent = np.abs(t - r.t[newest[first:]]) > TWIST_TIMEOUT
    ends = np.diff(1 * silent, append=0) < 0
    stopped = np.abs(y.values[first:][ends]).sum() < np.abs(setpoint[ends]).sum() / 2
    if _TWIST.search(r.name) and (stopped or 0 < typical_step(r.t) < TWIST_TIMEOUT):
        setpoint[silent] = 0
    planned = np.interp(t, reference.t, reference.values) if reference else None
    command = (u.t, u.values) if u else (np.empty(0), np.empty(0))
    return Channel(name, joint, t, setpoint, y.values[first:], planned, *command)
