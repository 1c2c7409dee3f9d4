"""Each plant's baselines, tuned on the true plant for a command no rougher than ours."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.control import pid
from benchmarks.control.task import Task
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.mjcf import MujocoPlant, import_mujoco

PID, FEEDFORWARD = "PID", "PID with feedforward"
WITH_SIGNAL, TRUE_INVERSE = "PID with feedforward and the signal", "PID with true inverse dynamics"

_LENIENCY = 1.02  # a baseline may be this much rougher than ours, and a stored one that again


class Tuner:
    """Tunes one plant's baselines, seed after seed. `cache` is a folder that keeps the gains.

    The first PID gets a global search. Every other tuning starts from the best one so far.
    """

    def __init__(self, plant: str, cache: Path | None = None) -> None:
        self._store = store = cache / f"{plant}.json" if cache else None
        self._found: dict[str, list[tuple[float, list[float]]]] = {}  # by baseline, then by seed
        if store and store.exists():
            self._found = json.loads(store.read_text())

    def baselines(self, task: Task, roughness: float) -> dict[str, Callable[[], pid.Pid]]:
        """Each has the freedom of one before it, and may start from that one's gains."""
        tuned = partial(self._tuned, task, roughness)
        gains = {PID: tuned(PID, pid.PLAIN)}
        gains[FEEDFORWARD] = tuned(FEEDFORWARD, pid.FEEDFORWARD, gains[PID])
        if task.scenario.auxiliaries:
            gains[WITH_SIGNAL] = tuned(WITH_SIGNAL, pid.WITH_SIGNAL, gains[FEEDFORWARD])
        made = {label: partial(pid.Pid, task, each) for label, each in gains.items()}
        if type(task.plant) is MujocoPlant:
            torques = inverse_dynamics(task, task.plant)
            start = gains[FEEDFORWARD][:, : pid.PLAIN]
            best = tuned(TRUE_INVERSE, pid.FEEDFORWARD, start, torques)
            made[TRUE_INVERSE] = partial(pid.Pid, task, best, torques)
        return dict(made)

    def _tuned(
        self,
        task: Task,
        roughness: float,
        label: str,
        count: int,
        simpler: Array | None = None,
        added: Array | None = None,
    ) -> Array:
        found, shape = self._found.setdefault(label, []), (task.scenario.channels, count)
        stored, most = found[task.seed : task.seed + 1], _LENIENCY * roughness
        if stored and roughness <= stored[0][0] <= _LENIENCY * most:
            return np.reshape(stored[0][1], shape)

        def cost(gains: Array) -> float:
            return task.cost(task.run(pid.Pid(task, gains, added)), most)

        starts = [np.array(gains) for _, gains in found]
        starts += [] if simpler is None else [pid.widened(simpler, count)]
        start = min(starts, key=cost) if starts else pid.search(task, most)
        best = pid.refine(task, most, start, added, quick=bool(found))
        found[task.seed : task.seed + 1] = [(most, best.tolist())]
        if self._store:
            self._store.parent.mkdir(parents=True, exist_ok=True)
            self._store.write_text(json.dumps(self._found))
        return best.reshape(shape)


def inverse_dynamics(task: Task, plant: MujocoPlant) -> Array:
    """Shape (N, channels): the true torques for the path, sent early to undo the delay.

    For that it must know each setpoint before it comes, as no other controller does.
    """
    mujoco, model, dt = import_mujoco(), plant.model, task.scenario.dt
    path = np.pad(task.path, [(0, task.scenario.delay + 1), (0, 0)], "edge")
    speeds = np.diff(path, axis=0) / dt
    states = zip(path[:-1] + speeds * dt / 2, speeds, np.gradient(speeds, dt, axis=0), strict=True)
    data, torques = mujoco.MjData(model), model.dof_frictionloss * np.sign(speeds)
    for torque, state in zip(torques, states, strict=True):
        data.qpos[:], data.qvel[:], data.qacc[:] = state
        mujoco.mj_inverse(model, data)
        torque += data.qfrc_inverse + data.qfrc_constraint
    return np.asarray(torques[task.scenario.delay :])
