"""The way to a setpoint."""

from functools import cache, partial

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.references.base import Reference, nearest_turn
from mrgpr_ros.control.references.models import Custom, ReferenceModel


class SetpointReference(Reference):
    """A reference model's response to `setpoint`, which is held when it looks ahead."""

    def __init__(self, model: ReferenceModel, dt: float, wrap: tuple[bool, ...]) -> None:
        self.position, self.speed = [0.0] * len(wrap), [0.0] * len(wrap)
        self.setpoint = []
        self._wrap = wrap
        self.set_model(model, dt)

    def set_model(self, model: ReferenceModel, dt: float) -> None:
        """Change the reference model; its state carries on."""
        self._transition = cache(partial(model.transition, dt))
        self._linear = not isinstance(model, Custom)
        self._responses = cache(lambda n: np.array([model.matrix(dt, k)[0] for k in range(n + 1)]))

    def start(self, position: list[float], speed: list[float] | None = None) -> None:
        """Take over from this state."""
        self.position, self.speed = list(position), list(speed or [0.0] * len(position))

    def preview(self, steps: int) -> Array:
        if not self._linear:
            return super().preview(steps)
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
