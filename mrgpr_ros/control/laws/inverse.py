"""What the laws share that ask an inverse model for the command from the latest samples."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.laws.rest import usual_error
from mrgpr_ros.control.laws.window import Window
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.gp.online import OnlineRegression
from mrgpr_ros.gp.priors import Prior
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.model.inverse import InverseModel
from mrgpr_ros.model.regressor import Regressor


class InverseLaw(Law):
    """`u[t] = mean(history, target) + offset`, where the mean is the GP's.

    A subclass gives the GP's `inputs` and `prior`, the `targets` in the measurement's units, and
    the `next_offset` in the command's.
    """

    model: InverseModel
    inputs: ClassVar[type[Regressor]]
    usual_error = staticmethod(usual_error)
    needs_past = False  # whether it waits for a real history, or assumes a plant at rest

    def __init__(self, model: InverseModel) -> None:
        super().__init__(model)
        self.window, self._span = Window(model.regressor), model.regressor.span
        self._gp = OnlineRegression(model.gp, self.window.query, self.window.hindsight)

    def reset(self) -> None:
        super().reset()
        self.steps, self.offset = 0, [0.0] * self.model.channels
        self._continue_from: list[float] = []  # the last command of the law before this one

    @staticmethod
    @abstractmethod
    def prior(
        regressor: Regressor, fit: Windows, held_out: Windows, seed: int, draft: bool = False
    ) -> Prior:
        """The GP before it is conditioned, with hyperparameters that suit the rows `fit`.

        A `draft` may be rougher, if that makes it much quicker.
        """

    @abstractmethod
    def targets(self, y: list[float], reference: Reference) -> list[float]:
        """Where the plant should be at the horizon."""

    @abstractmethod
    def next_offset(self, offset: float, error: float) -> float:
        """`error` is the newest command whose outcome is known, less the model's guess at it."""

    @classmethod
    def load(cls, header: dict[str, Any], entries: Any) -> InverseModel:
        return InverseModel.load(cls.inputs, header, entries)

    def start(self, y: list[float], aux: list[float], command: list[float] | None) -> list[float]:
        command = command or [0.0] * len(y)
        self.window.fill([y], [command], aux)
        return command

    def take_over(
        self, y: Array, u: Array, aux: list[float], steps: int, command: list[float]
    ) -> None:
        self.window.fill(y, u, aux)
        self.steps, self._continue_from = steps, list(command)

    def past(self) -> tuple[Array, Array]:
        return self.window.y, self.window.u

    def step(self, y: list[float], aux: list[float], reference: Reference) -> list[float] | None:
        window, gp, wanted = self.window, self._gp, []
        window.advance(y, aux)
        self.steps += 1
        if self.needs_past and self.steps < self.model.history:
            return None
        window.aim(self.targets(y, reference))
        means, commands = gp.means(window.state).tolist(), window.judged.tolist()
        self.deviation = deviations = gp.deviations()
        offsets, observe, judged = self.offset, self.monitor.observe, self.steps >= self._span
        for i, (mean, hindsight) in enumerate(means):
            error = commands[i] - hindsight
            if self._continue_from:
                offset = self._continue_from[i] - mean
            else:
                offset = self.next_offset(offsets[i], error)
            if math.isfinite(offset):
                offsets[i] = offset
            observe(i, y[i], deviations[i], error if judged else 0.0)
            wanted.append(mean + offset)
        if aux:
            self.monitor.observe_aux(aux)
        self._continue_from.clear()
        return wanted

    def coast(self, reference: Reference) -> None:
        self.targets(self.window.skip(), reference)

    def sent(self, command: list[float]) -> None:
        self.window.record(command)
