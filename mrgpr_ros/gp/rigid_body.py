"""A prior shaped like the dynamics of a chain of joints.

The input is `x = [q, v, a, aux]`: positions, speeds and accelerations, one of each for every
joint, and any other signals, all standardised. The effort that moves such a chain is

    g(q) + M(q) a + C(q)[v, v] + friction(v)

so the kernel is a sum of three terms, each smooth in the pose `[q, aux]`:

    SE(pose),    SE(pose) a.a',    SE(pose) v.v' (v.v' + 4)

Friction turns too sharply for them, and belongs to one joint, so it has basis functions of its own.
"""

from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array, Index
from mrgpr_ros.gp.kernel import Kernel

UNUSED, OWN = -1, 0  # groups of basis functions whose variance is not learned
SHARES = (0.3, 0.4, 0.3)  # of the basis points, for each term

_LENGTHS = (3.0, 5.0, 8.0)  # of each term: the more functions it holds, the smoother each must be
_VISCOUS = 4.0  # lets the third term hold a drag that varies with the pose
# Speeds at which friction may turn, in standard deviations: dry, Stribeck, and a bend at speed.
# Stored weights rest on these, so they are part of the file format.
_TURNS = np.array([0.03, 0.15, 0.6])[:, None]


@dataclass(frozen=True)
class Modulated(Kernel):
    """A squared exponential times two linear kernels. `table` has shape (3, D + 1):

        k(a, b) = exp(-sum(table[0] (A - B)^2) / 2) sum(table[1] A B) sum(table[2] A B)

    with `A = [a, 1]` and `B = [b, 1]`.
    """

    table: Array

    def __call__(self, a: Array, b: Array) -> Array:
        exponent, first, second = lift(a) @ self.factors(b).transpose(0, 2, 1)
        return np.exp(np.clip(exponent, -100.0, 0.0)) * first * second  # no denormal numbers

    def diagonal(self, x: Array) -> Array:
        return np.prod(lift(x) @ self.diagonal_factors().T, axis=-1)

    def factors(self, basis: Array) -> Array:
        """Shape (3, M, 2 D + 1): from `lift(x)` to the exponent and the two linear kernels."""
        weights, constants = self.table[:, :-1], self.table[:, -1]
        rows = np.zeros((3, len(basis), 2 * basis.shape[1] + 1))
        rows[:, :, : basis.shape[1]] = basis * weights[:, None]
        rows[0, :, basis.shape[1] : -1] = -weights[0] / 2
        rows[:, :, -1] = constants[:, None]
        rows[0, :, -1] = -(basis**2) @ weights[0] / 2
        return rows

    def diagonal_factors(self) -> Array:
        """Shape (2, 2 D + 1): from `lift(x)` to the two factors of `k(x, x)`."""
        return np.hstack([0 * self.table[1:, :-1], self.table[1:]])


def lift(x: Array) -> Array:
    """`[x, x^2, 1]` along the last axis. Distances and dot products are both linear in it."""
    return np.concatenate([x, x * x, np.ones((*x.shape[:-1], 1))], axis=-1)


def terms(joints: int, relevance: Array) -> tuple[Modulated, ...]:
    """The three, each of about unit variance. `relevance` (D,) divides the pose's lengths."""
    part = np.minimum(np.arange(len(relevance) + 1) // joints, 3)
    part[-1] = 4
    pose, v, a, one = np.isin(part, (0, 3)), part == 1, part == 2, part == 4
    factors = [
        (one, one),
        (a / joints, one),
        (v / joints, (v + _VISCOUS * one) / (joints + 2 + _VISCOUS)),
    ]
    precision = pose * np.append(relevance, 0.0) ** 2
    pairs = zip(_LENGTHS, factors, strict=True)
    return tuple(Modulated(np.array([precision / length**2, *two])) for length, two in pairs)


def functions(x: Array, blur: Array) -> Array:
    """The explicit basis functions along the last axis: friction, `x` and 1.

    Efforts are seen through a filter, which spreads a brisk reversal over its width. `blur`
    (joints,) is the speed that a unit of acceleration gains in about that time.
    """
    c, lead = len(blur), x.shape[:-1]
    v, a = x[..., None, c : 2 * c], x[..., None, 2 * c : 3 * c]
    friction = np.tanh(v / np.hypot(_TURNS, blur * a))
    return np.concatenate([friction.reshape(*lead, -1), x, np.ones((*lead, 1))], axis=-1)


def groups(joint: int, joints: int, inputs: int) -> Index:
    """For each of `functions`, in that joint's effort: OWN, UNUSED, or a group from 1 up."""
    own = np.arange(joints) == joint
    friction = np.tile(np.where(own, OWN, UNUSED), len(_TURNS))
    motion = [np.where(own, OWN, group) for group in (1, 2, 3)]
    return np.concatenate([friction, *motion, np.full(inputs - 3 * joints + 1, OWN)])
