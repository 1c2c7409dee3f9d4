"""The way to a setpoint."""

from functools import cache, partial

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.base import Reference, nearest_turn
from mrgpr_ros.control.references.models import Custom, OwnResponse, ReferenceModel
from mrgpr_ros.model.base import Model


class SetpointReference(Reference):
    """A reference model's response to `setpoint`, which is held when it looks ahead."""

    def __init__(
        self,
        model: Model,
        response: ReferenceModel,
        setpoint: list[float],
        position: list[float],
        speed: list[float],
    ) -> None:
        self.setpoint, self.position, self.speed = setpoint, list(position), list(speed)
        self._wrap, self._linear, dt = model.wrap, not isinstance(response, Custom), model.dt
        self._own = isinstance(response, OwnResponse)
        self._transition = cache(partial(response.transition, dt))
        self._responses = cache(
            lambda n: np.array([response.matrix(dt, k)[0] for k in range(n + 1)])
        )

    @property
    def plain(self) -> list[float]:
        return self.setpoint if self._own else self.position.copy()

    def preview(self, steps: int) -> Array:
        if not self._linear:
            return np.array([self.ahead(k) for k in range(steps + 1)])
        state = np.array([self.position, self.speed, self._goals()])
        responses = self._responses(steps)
        return responses @ state[:2] + (1 - responses[:, :1]) * state[2]

    def ahead(self, steps: int) -> list[float]:
        jump, position, speed = self._transition(steps), self.position.copy(), self.speed
        for i, goal in enumerate(self._goals()):
            position[i] = jump(position[i], speed[i], goal)[0]
        return position

    def advance(self) -> None:
        step, position, speed = self._transition(1), self.position, self.speed
        for i, goal in enumerate(self._goals()):
            position[i], speed[i] = step(position[i], speed[i], goal)

    def restart(self, channel: int, position: float, speed: float | None = None) -> None:
        self.position[channel] = position
        if speed is not None:
            self.speed[channel] = speed

    def _goals(self) -> list[float]:
        wrap = self._wrap
        return nearest_turn(self.setpoint, self.position, wrap) if True in wrap else self.setpoint
