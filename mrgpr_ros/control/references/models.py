"""Reference models: how the plant should respond to a setpoint."""

import cmath
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError

# (position, second state, setpoint) -> (position, second state), for one channel
Transition = Callable[[float, float, float], tuple[float, float]]

_SETTLING_STEPS = 2000  # within which a user's function must draw its paths together


class ReferenceModel(ABC):
    """A stable system with unit gain from the setpoint. It runs once for each channel.

    Its state is a position, in the measurement's units, and a second number of its own choosing.
    A subclass gives `transition`.
    """

    @abstractmethod
    def transition(self, dt: float, steps: int = 1) -> Transition:
        """The map of the state over some periods, with the setpoint held.

        Args:
            dt: the period, in seconds.
            steps: how many periods.

        Returns:
            A function from `(position, second state, setpoint)` to `(position, second state)`.
        """

    def matrix(self, dt: float, steps: int) -> Array:
        """The same for a linear model, as a matrix on `[position - setpoint, second state]`."""
        jump = self.transition(dt, steps)
        return np.array([jump(1.0, 0.0, 0.0), jump(0.0, 1.0, 0.0)]).T

    def response(self, start: np.ndarray, setpoints: np.ndarray, dt: float) -> np.ndarray:
        """The path from rest at `start` (channels,) under `setpoints` (N, channels)."""
        advance = self.transition(dt)
        path = np.empty(setpoints.shape)
        for channel, position in enumerate(start):
            rate = 0.0
            for t, setpoint in enumerate(setpoints[:, channel].tolist()):
                path[t, channel] = position
                position, rate = advance(position, rate, setpoint)
        return path


@dataclass(frozen=True)
class FirstOrder(ReferenceModel):
    """A response with one lag: `y[t+1] = setpoint + pole (y[t] - setpoint)`. Give one argument.

    Args:
        pole: the share of the distance that is left after a period, between -1 and 1.
        bandwidth: in rad/s, for a pole of `exp(-bandwidth dt)`.
    """

    pole: float | None = None
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        if (self.pole is None) == (self.bandwidth is None):
            raise MrgprError("FirstOrder takes either a pole or a bandwidth. Give exactly one.")
        if self.pole is None:
            _require_positive("bandwidth", self.bandwidth)
        elif not (isinstance(self.pole, Real) and abs(self.pole) < 1):
            raise MrgprError(
                f"A reference model with pole {self.pole} is unstable. "
                "Give a pole between -1 and 1, both excluded, or bandwidth= in rad/s."
            )

    def transition(self, dt: float, steps: int = 1) -> Transition:
        pole = math.exp(-self.bandwidth * dt) if self.bandwidth else self.pole or 0.0
        decay = pole**steps
        return lambda y, _, setpoint: (setpoint + decay * (y - setpoint), 0.0)


@dataclass(frozen=True)
class SecondOrder(ReferenceModel):
    """A smooth response: `y'' = w^2 (setpoint - y) - 2 damping w y'`, sampled exactly.

    Args:
        bandwidth: `w`, in rad/s. The plant is within 2 % after `6 / bandwidth` seconds.
        damping: at 1 it does not overshoot. Less is quicker, and overshoots.
    """

    bandwidth: float
    damping: float = 1.0

    def __post_init__(self) -> None:
        _require_positive("bandwidth", self.bandwidth)
        _require_positive("damping", self.damping)

    def transition(self, dt: float, steps: int = 1) -> Transition:
        w, zeta, t = self.bandwidth, self.damping, dt * steps
        spread = w * cmath.sqrt(zeta**2 - 1)
        slow, fast = cmath.exp((spread - zeta * w) * t), cmath.exp((-spread - zeta * w) * t)
        even = (slow + fast).real / 2
        odd = ((slow - fast) / (2 * spread)).real if abs(spread * t) > 1e-6 else t * even
        a, b, c, d = even + zeta * w * odd, odd, -w * w * odd, even - zeta * w * odd
        return lambda y, rate, setpoint: (
            setpoint + a * (y - setpoint) + b * rate,
            c * (y - setpoint) + d * rate,
        )


class OwnResponse(SecondOrder):
    """How a servo answers a setpoint by itself. So the setpoint is its plain command."""


class Custom(ReferenceModel):
    """A user's `f_r(y, setpoint)`, or the paper's `f_r(y)`, which then acts on `y - setpoint`.

    It is refused unless it is stable around the setpoint `about`.
    """

    def __init__(self, function: Callable[..., float], about: float) -> None:
        if not callable(function) or isinstance(function, type):
            raise MrgprError(
                f"{function!r} is no reference model. "
                "Give FirstOrder(pole=a), SecondOrder(bandwidth=w) or a function f_r(y, setpoint)."
            )
        self._next: Callable[[float, float], float] = function
        if not _takes_setpoint(function):
            self._next = lambda y, setpoint: setpoint + function(y - setpoint)
        self._require_stable(about)

    def transition(self, dt: float, steps: int = 1) -> Transition:
        def advance(y: float, _: float, setpoint: float) -> tuple[float, float]:
            for _ in range(steps):
                y = self._next(y, setpoint)
            return float(y), 0.0

        return advance

    def _require_stable(self, setpoint: float) -> None:
        """Refuse a function whose paths, from up to 1 away, do not draw together."""
        advance = self.transition(1.0, _SETTLING_STEPS)
        starts = (setpoint + np.linspace(-1, 1, 5)).tolist()
        try:
            with np.errstate(all="ignore"):
                ends = [advance(y, 0.0, setpoint)[0] for y in starts]
        except OverflowError:
            ends = [math.inf]
        except (TypeError, ValueError, ArithmeticError) as error:
            raise MrgprError(
                f"The reference model failed: {error}. Give a function from floats to a float."
            ) from error
        if not all(map(math.isfinite, ends)) or max(ends) - min(ends) > 1.98:
            raise MrgprError(
                f"The reference model is unstable: from starts between {starts[0]:.3g} and "
                f"{starts[-1]:.3g} it does not settle. Give a function that brings y nearer to "
                "the setpoint at each step."
            )


def _takes_setpoint(function: Callable[..., float]) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in with no signature
        return False
    return len(parameters) > 1 and (
        parameters[1].default is inspect.Parameter.empty or parameters[1].name == "setpoint"
    )


def _require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise MrgprError(
            f"A reference model with {name} {value} is unstable. Give a {name} above zero."
        )
