"""The law of Kim, Chang and Shim (arXiv 2210.02494), with the paper's equation numbers.

For a plant (1) of order n and relative degree one, with no noise and a stable inverse:

    zeta_0(t) = [y[t-n+1..t-1]; u[t-n+1..t-1]]      the past                        (5)
    xi(t)     = [zeta_0(t); y(t); y(t+1)]           the GP's input, shape (2n,)
    D         = {(xi(t), u(t))}                     the training data               (8)
    k         = squared exponential, zero mean      the prior                       (9)
    u(t)      = mu_D([zeta_0(t); y(t); f_r(y(t))])  the posterior mean (10)         (12)

`f_r` is the reference model (3). Until the past is n - 1 steps long, `u = 0`.
"""

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.laws.inverse import InverseLaw
from mrgpr_ros.control.references.base import Reference
from mrgpr_ros.control.references.models import FirstOrder, ReferenceModel
from mrgpr_ros.gp.priors import Prior, smooth_prior
from mrgpr_ros.gp.windows import Windows
from mrgpr_ros.model.regressor import Regressor

_HANDOVER_FADE = 0.8  # a step; the law has no offset, but for what fades after a change of model


class PaperInputs(Regressor):
    method = "paper"

    def layout(self, y: Array, u: Array, trig: Array, aux: Array, t: int) -> dict[str, Array]:
        return {"past y": y[:t], "past u": u[:t], "level": y[t], "target": y[t + 1]}


class PaperLaw(InverseLaw):
    method, inputs = PaperInputs.method, PaperInputs
    keeps_time = False  # it counts the steps of a discrete plant, however late they come
    needs_past = True

    @staticmethod
    def prior(
        regressor: Regressor, fit: Windows, held_out: Windows, seed: int, draft: bool = False
    ) -> Prior:
        return smooth_prior(fit, seed)

    def default_reference(self) -> ReferenceModel:
        return FirstOrder(bandwidth=self.model.tuning.bandwidth)

    def default_setpoint(self, y: list[float]) -> list[float]:
        return [0.0] * len(y)

    def targets(self, y: list[float], reference: Reference) -> list[float]:
        for channel, value in enumerate(y):
            reference.restart(channel, value)  # f_r acts on the measurement
        return reference.ahead(1)

    def next_offset(self, offset: float, error: float) -> float:
        return _HANDOVER_FADE * offset
