"""Position servos for the tests: the built-in arm, and a quick one in plain Python."""

from functools import cache

import numpy as np

from mrgpr_ros import Controller, Episode, train
from mrgpr_ros.paths.waypoints import waypoints
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.moves import smooth_moves
from mrgpr_ros.plants.simulation import record

ARM = scenario("servo_arm")
DT = ARM.dt


@cache
def arm_model():
    return train(record(ARM))


def arm_moves(seed=0, **options):
    return smooth_moves(ARM.rig().true_y, ARM.setpoint_min, ARM.setpoint_max, DT, seed, **options)


def on_arm(reference=None, model=None):
    """The arm at rest, and a controller that knows what it is receiving."""
    rig, controller = ARM.rig(), Controller(model or arm_model(), reference, ARM.u_min, ARM.u_max)
    controller.reset(rig.initial_command)
    return Loop(rig, controller)


class Loop:
    """Keeps the true output, the measurement, the reference and the command of every step."""

    def __init__(self, rig, controller):
        self.rig, self.controller, self._next, self._rows = rig, controller, rig.reset(), []

    def run(self, steps, setpoints=None):
        for t in range(steps):
            u = self.controller.step(self._next, None if setpoints is None else setpoints[t])
            self._rows.append([self.rig.true_y, self._next, self.controller.reference_value, u])
            self._next = self.rig.step(u)
        self.y, self.measured, self.r, self.u = np.transpose(self._rows, (1, 0, 2))
        return self


def played(rig, commands):
    """The true output of a servo that gets `commands` as they are."""
    rig.reset()
    return np.array([(rig.true_y, rig.step(u))[0] for u in commands])


def ordinary_motion(samples, channels=1, seed=0):
    ones = np.ones(channels)
    places = waypoints(0 * ones, -ones, ones, 2 * ones, DT, np.random.default_rng(seed))
    return np.array([next(places) for _ in range(samples)])


def lagging(u, gain=0.25, highest=np.inf, aux=None):
    """A log of servos that sag with their angle, and cannot pass `highest`."""
    y = np.zeros_like(u)
    for t in range(1, len(u)):
        load = 0.05 * np.sin(y[t - 1]) + (0 if aux is None else aux[t - 1])
        y[t] = np.minimum(y[t - 1] + gain * (u[t - 1] - load - y[t - 1]), highest)
    return Episode(u, y + 2e-4 * np.random.default_rng(1).standard_normal(u.shape), DT, aux=aux)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def roughness(values):
    return rms(np.diff(values, 2, axis=0))
