"""What an engineer could do without learning, given the true arm to tune on.

Each baseline is `u = feedforward(trajectory) + PID(trajectory - y)`, joint by joint.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.arms.runner import follow, rms, roughness
from benchmarks.arms.tuning import gauss_newton, pattern_search
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.arm import Arm, pose
from mrgpr_ros.plants.mjcf import import_mujoco
from mrgpr_ros.plants.moves import Moves
from mrgpr_ros.plants.rig import Rig
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.plants.simulation import Run

# Of the command's range. Beyond it a tuning is penalised, or the best one would chatter.
_MOST_ROUGHNESS = 0.05
# Powers of a factor on kp, ki and kd. Good tunings lie along ridges, so gains also move together.
_PI_DIRECTIONS = np.array([[1, 1, 0], [0, 1, 0], [1, 0, 0]])
_PID_DIRECTIONS = np.array([[1, 1, 1], [1, 2, 0], [0, 2, 0]])


class Playback:
    """Sends `commands` of shape (N, channels) as they are: a servo alone, on a path or a stream."""

    def __init__(self, commands: Array) -> None:
        self._commands = iter(commands)

    def step(self, y: Array) -> Array:
        return next(self._commands)


class Pid:
    """Adds feedback to `feedforward`. Its integral starts at `bias`."""

    def __init__(
        self, setting: Scenario, gains: Array, positions: Array, feedforward: Array, bias: Array
    ) -> None:
        self._kp, self._ki, self._kd = gains * np.array([[1], [setting.dt], [1 / setting.dt]])
        self._low, self._high = np.asarray(setting.u_min), np.asarray(setting.u_max)
        self._wanted = zip(positions, feedforward, strict=True)
        self._integral, self._error = bias, np.zeros(setting.channels)

    def step(self, y: Array) -> Array:
        position, feedforward = next(self._wanted)
        error = position - y
        change, self._error = error - self._error, error
        wanted = feedforward + self._kp * error + self._integral + self._kd * change
        u = np.minimum(np.maximum(wanted, self._low), self._high)
        self._integral = self._integral + self._ki * error * ((wanted - u) * error <= 0)
        return u


@dataclass(frozen=True)
class Baseline:
    """A tuning, which serves any trajectory. The last axis of each array is the joint.

    lead: seconds by which the feedforward reads the trajectory ahead.
    pid: `kp`, `ki` and `kd`, or None for no feedback.
    linear: the feedforward's gains on position, speed and acceleration.
    model: the arm whose inverse dynamics are added.
    """

    lead: Array
    pid: Array | None
    linear: Array
    model: Arm | None = None

    def follower(
        self, setting: Scenario, moves: Moves, first: Array | None = None
    ) -> Pid | Playback:
        """`first` is the command that holds the arm at its start, by default the true one."""
        ahead = np.array([_ahead(moves.times, each, self.lead) for each in moves[1:]])
        feedforward = self._feedforward(ahead)
        if self.pid is None:
            return Playback(feedforward)
        at_rest = self._feedforward(np.multiply.outer([1, 0, 0], moves.positions[:1]))[0]
        first = setting.rig().initial_command if first is None else first
        return Pid(setting, self.pid, moves.positions, feedforward, first - at_rest)

    def _feedforward(self, path: Array) -> Array:
        """From positions, speeds and accelerations, shape (3, N, channels)."""
        linear = np.sum(self.linear[:, None] * path, axis=0)
        return linear + inverse_dynamics(self.model, *path) if self.model else linear


def tune(setting: Scenario, moves: Moves, seed: int = 0) -> dict[str, Baseline]:
    """The baselines that suit the arm, by name, each tuned for these very moves and this noise."""
    arm = setting.plant(setting.dt)
    assert isinstance(arm, Arm)

    def run(baseline: Baseline) -> Run:
        rig = Rig(arm, setting.noise, setting.delay, setting.quantum, seed=seed)
        return follow(rig, baseline.follower(setting, moves, arm.initial_command), len(moves.times))

    tuner = _Tuner(run, moves.positions, np.subtract(setting.u_max, setting.u_min))
    lead = np.full(arm.channels, (setting.delay + 0.5) * setting.dt)  # to the middle of the hold
    return _servo(tuner, lead) if arm.servo else _torque(tuner, lead, arm, setting)


def inverse_dynamics(arm: Arm, positions: Array, velocities: Array, accelerations: Array) -> Array:
    """Shape (N, channels): the torques that the true links, rotors and friction take."""
    mujoco, model = import_mujoco(), arm.model
    data, driven = mujoco.MjData(model), [model.joint(name).id for name in arm.joints]
    torques = np.multiply(arm.drives.friction, np.sign(velocities))
    for torque, q, v, a in zip(torques, positions, velocities, accelerations, strict=True):
        data.qpos[:], data.qvel[driven], data.qacc[driven] = pose(model, arm.joints, q), v, a
        mujoco.mj_inverse(model, data)
        torque += (data.qfrc_inverse + data.qfrc_constraint)[driven]
    return torques


@dataclass(frozen=True)
class _Tuner:
    run: Callable[[Baseline], Run]
    positions: Array
    span: Array  # of the command

    def errors(self, baseline: Baseline) -> Array:
        return self.run(baseline).y - self.positions

    def costs(self, baseline: Baseline) -> Array:
        run = self.run(baseline)
        excess = np.maximum(roughness(run.u, 0) / (_MOST_ROUGHNESS * self.span), 1.0)
        return (rms(run.y - self.positions, 0) * excess**3) ** 2

    def feedback(self, start: Baseline, directions: Array, factors: tuple[float, ...]) -> Baseline:
        assert start.pid is not None
        found = pattern_search(
            lambda pid: self.costs(replace(start, pid=pid)), start.pid, directions, factors
        )
        return replace(start, pid=found)

    def feedforward(self, start: Baseline, probes: Array) -> Baseline:
        found = gauss_newton(
            lambda linear: self.errors(replace(start, linear=linear)), start.linear, probes
        )
        return replace(start, linear=found)


def _servo(tuner: _Tuner, lead: Array) -> dict[str, Baseline]:
    ones = np.ones(len(lead))
    alone = Baseline(0 * lead, None, np.outer([1, 0, 0], ones))
    best_lead = gauss_newton(
        lambda x: tuner.errors(replace(alone, lead=x[0])), lead[None], 0.01 * ones[None], rounds=3
    )[0]
    probes = np.outer([0, 0.01, 0.002], ones)
    linear = np.array([ones, best_lead - lead, 0 * ones])
    pi = Baseline(lead, np.array([0.5 * ones, 0.5 / best_lead, 0 * ones]), linear)
    for factors in ((2, 2, 2), (1.5, 1.5, 1.2)):
        pi = tuner.feedback(tuner.feedforward(pi, probes), _PI_DIRECTIONS, factors)
    return {
        "servo alone": alone,
        "best time lead": replace(alone, lead=best_lead),
        "PI with feedforward": tuner.feedforward(pi, probes),
    }


def _torque(tuner: _Tuner, lead: Array, arm: Arm, setting: Scenario) -> dict[str, Baseline]:
    rough = setting.excitation
    pid = Baseline(lead, np.array([rough.kp, rough.ki, rough.kd]), np.zeros((3, arm.channels)))
    pid = tuner.feedback(pid, _PID_DIRECTIONS, (2, 2, 1.5, 1.5, 1.2))
    probes = np.outer([0.02, 0.02, 0.005], arm.effort)
    linear = tuner.feedback(tuner.feedforward(pid, probes), _PID_DIRECTIONS, (1.2,))
    return {
        "PID": pid,
        "PID with feedforward": tuner.feedforward(linear, probes),
        "PID with true inverse dynamics": replace(pid, model=arm),
    }


def _ahead(times: Array, values: Array, lead: Array) -> Array:
    pairs = zip(lead, values.T, strict=True)
    return np.column_stack([np.interp(times + ahead, times, each) for ahead, each in pairs])
