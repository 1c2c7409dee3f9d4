"""A user's own plant class, named as `module:Class` or `file.py:Class`."""

import importlib
import inspect
import runpy
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.plants.base import Plant


class CustomPlant(Plant):
    """Adapts any class with `reset() -> y` and `step(u) -> y`.

    Its constructor is given `dt` if it takes one, and `reset` is given `rng` likewise.
    `u` is a float if `reset` returns one, else an array. A class with auxiliary signals gives
    their number as `auxiliaries`, and keeps their latest values in `aux`.
    """

    def __init__(self, name: str, dt: float | None = None) -> None:
        try:
            cls = _find(name)
            takes_dt = dt is not None and "dt" in inspect.signature(cls).parameters
            self._plant = cls(dt=dt) if takes_dt else cls()
            self._takes_rng = "rng" in inspect.signature(self._plant.reset).parameters
            self._step = self._plant.step
            first = np.array(self._plant.reset(), dtype=float)
            self.auxiliaries = int(getattr(self._plant, "auxiliaries", 0))
            aux = self.aux
        except MrgprError:
            raise
        except Exception as error:  # the user's code can raise anything
            raise MrgprError(
                f"The plant {name} failed to start: {type(error).__name__}: {error}. "
                "Name a class with reset() -> y and step(u) -> y."
            ) from error
        if not np.isfinite(first).all():
            raise MrgprError(f"reset() of {name} gave {first}. Return the first measurement.")
        if aux.size != self.auxiliaries or not np.isfinite(aux).all():
            raise MrgprError(
                f"{name} has auxiliaries = {self.auxiliaries}, but after reset() its aux is {aux}. "
                "Keep that many numbers in aux."
            )
        self._scalar, self.channels = first.ndim == 0, first.size
        period = getattr(self._plant, "dt", dt)
        if period is None:
            raise MrgprError(f"The plant {name} has no period. Give it a `dt`, in seconds.")
        self.dt = float(period)

    @property
    def aux(self) -> Array:
        values = getattr(self._plant, "aux", ()) if self.auxiliaries else ()
        return np.array(values, dtype=float).ravel()

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        y = self._plant.reset(rng=rng) if self._takes_rng else self._plant.reset()
        return np.array(y, dtype=float).ravel()

    def step(self, u: Array) -> Array:
        return np.array(self._step(float(u[0]) if self._scalar else u), dtype=float).ravel()


def _find(name: str) -> Any:
    home, _, class_name = name.rpartition(":")
    members = runpy.run_path(home) if home.endswith(".py") else vars(importlib.import_module(home))
    classes = {key: value for key, value in members.items() if inspect.isclass(value)}
    if class_name not in classes:
        raise NotFoundError(f"class in {home} named", class_name, classes)
    return classes[class_name]
