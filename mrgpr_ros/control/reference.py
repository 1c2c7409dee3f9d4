"""References, which say where the plant should be, and the reference models that make one."""

import cmath
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError

# (position, second state, setpoint) -> (position, second state), for one channel
Transition = Callable[[float, float, float], tuple[float, float]]

_SETTLING_STEPS = 2000  # within which a user's function must draw its paths together


class Reference(ABC):
    """Where the plant should be, now and ahead. All that a control law knows of the task.

    `position` and `speed` (per second) are those of now, a float for each channel.
    `setpoint` is where it is going, or empty while nobody has said.
    """

    position: list[float]
    speed: list[float]
    setpoint: list[float]

    @abstractmethod
    def ahead(self, steps: int) -> list[float]:
        """The position that many periods from now, as a new list."""

    def preview(self, steps: int) -> Array:
        """All positions from now until then, shape (steps + 1, channels). Do not change them."""
        return np.array([self.position, *(self.ahead(k + 1) for k in range(steps))])

    @abstractmethod
    def advance(self) -> None:
        """One period has passed."""

    def restart(self, channel: int, position: float, speed: float | None = None) -> None:  # noqa: B027
        """Go on from this state, if it can: a path that is bound to the clock cannot."""


class SetpointReference(Reference):
    """A reference model's response to `setpoint`, which is held when it looks ahead."""

    def __init__(self, model: "ReferenceModel", dt: float, wrap: tuple[bool, ...]) -> None:
        self.position, self.speed = [0.0] * len(wrap), [0.0] * len(wrap)
        self.setpoint = []
        self._wrap = wrap
        self.set_model(model, dt)

    def set_model(self, model: "ReferenceModel", dt: float) -> None:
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


def nearest_turn(angles: list[float], others: list[float], wrap: tuple[bool, ...]) -> list[float]:
    """Each of `angles` on the turn nearest to its other, in the channels that wrap."""
    return [
        other + math.remainder(angle - other, math.tau) if wraps else angle
        for angle, other, wraps in zip(angles, others, wrap, strict=True)
    ]


class ReferenceModel(ABC):
    """A stable system with unit gain from the setpoint. It runs once for each channel."""

    @abstractmethod
    def transition(self, dt: float, steps: int = 1) -> Transition:
        """The map of the state over `steps` periods, with the setpoint held."""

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
    """`y+ = setpoint + pole (y - setpoint)`. Give the pole, or a bandwidth in rad/s."""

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
    """`y'' = w^2 (setpoint - y) - 2 damping w y'` with `w = bandwidth` in rad/s, sampled exactly.

    At the default damping it does not overshoot, and is within 2 % after `6 / bandwidth` seconds.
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


class Custom(ReferenceModel):
    """A user's `f_r(y, setpoint)`, or the paper's `f_r(y)`, which then acts on `y - setpoint`."""

    def __init__(self, function: Callable[..., float]) -> None:
        if not callable(function) or isinstance(function, type):
            raise MrgprError(
                f"{function!r} is no reference model. "
                "Give FirstOrder(pole=a), SecondOrder(bandwidth=w) or a function f_r(y, setpoint)."
            )
        self._next: Callable[[float, float], float] = function
        if not _takes_setpoint(function):
            self._next = lambda y, setpoint: setpoint + function(y - setpoint)

    def transition(self, dt: float, steps: int = 1) -> Transition:
        def advance(y: float, _: float, setpoint: float) -> tuple[float, float]:
            for _ in range(steps):
                y = self._next(y, setpoint)
            return float(y), 0.0

        return advance

    def require_stable(self, setpoint: float, distance: float) -> None:
        """Refuse a function whose paths, from up to `distance` away, do not draw together."""
        advance = self.transition(1.0, _SETTLING_STEPS)
        starts = (setpoint + distance * np.linspace(-1, 1, 5)).tolist()
        try:
            with np.errstate(all="ignore"):
                ends = [advance(y, 0.0, setpoint)[0] for y in starts]
        except OverflowError:
            ends = [math.inf]
        except (TypeError, ValueError, ArithmeticError) as error:
            raise MrgprError(
                f"The reference model failed: {error}. Give a function from floats to a float."
            ) from error
        if not all(map(math.isfinite, ends)) or max(ends) - min(ends) > 1.98 * distance:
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
