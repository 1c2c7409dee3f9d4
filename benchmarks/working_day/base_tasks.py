"""A mobile base's work. Each task runs on a `Shift`, and returns its figures."""

from collections.abc import Callable

import numpy as np

from benchmarks.working_day.shift import Figures, Shift


def told_to_stop(shift: Shift) -> Figures:
    return _stopping(shift, lambda _: shift.driver.go_to(np.zeros(2)))


def sender_dies(shift: Shift) -> Figures:
    return _stopping(shift, float)


def driving(shift: Shift, rough: bool = False) -> Figures:
    """New speeds every 3 s. The yaw rate counts as the speed that it gives at 0.25 m."""
    shift.rough, errors = rough, []
    for _ in shift.times(20):
        shift.place = shift.rng.uniform(-1, 1, 2) * [0.15, 0.6]
        errors.append(shift.run(3.0, lambda _: shift.driver.go_to(shift.place)).y - shift.place)
    return {"speed error": float(np.abs(np.array(errors) / [1, 4]).mean())}


def _stopping(shift: Shift, each_period: Callable[[float], object]) -> Figures:
    speeds = np.array([shift.rng.uniform(0.1, 0.17), shift.rng.uniform(-0.3, 0.3)])
    shift.run(4.0, lambda _: shift.driver.go_to(speeds))
    return {"distance": float(abs(shift.run(8.0, each_period).y[:, 0]).sum() * shift.dt)}
