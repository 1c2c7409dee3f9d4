"""A GP whose mean is plain servo physics.

A servo's command exceeds its position by a sum of six effects, each a number times a function of
the joint's own motion:

    offset + slope q + friction s + breakaway s exp(-|v| / slip) + lag v + inertia a

where `s` is a smooth sign of the speed `v`. Each number is a GP over the pose of the whole arm,
with a constant mean and a squared-exponential kernel. So near the data the numbers vary, as sag
and friction do with the load, and far from it they fall back on their constants.

Near the data there is also a term that is linear in the motion of all joints. It is for joints that
drag each other along, as the two speeds of a differential drive do. And there are sines and cosines
of a few sums of joint angles, which is the form that gravity has.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.linalg.blas import dspmv

from mrgpr_ros.arrays import Array, require, stored

OFFSET, SLOPE, FRICTION, BREAKAWAY, LAG, INERTIA = EFFECTS = range(6)
USUAL_LAG = 0.08  # seconds


def effects(x: Array, scales: Array) -> Array:
    """The six functions, shape (..., 6, joints), for rows `x = [q, v, a, aux]`.

    scales: shape (4, joints). They are the middle position, the speeds at which friction turns and
        at which the joint has broken away, and the time over which the path's filter blurs a turn.
    """
    (middle, turn, slip, blur), c = scales, scales.shape[1]
    q, v, a = x[..., :c], x[..., c : 2 * c], x[..., 2 * c : 3 * c]
    sign = np.tanh(v / np.hypot(turn, blur * a))
    parts = [np.ones(q.shape), q - middle, sign, sign * np.exp(-np.abs(v) / slip), v, a]
    return np.array(parts).swapaxes(0, -2)


def closeness(z: Array, basis: Array) -> Array:
    """Shape (..., 1 + M): a 1 for the constant, and the kernel from `z` to each basis point."""
    k = np.ones((*z.shape[:-1], 1 + len(basis)))
    k[..., 1:] = np.exp(-0.5 * np.square(z[..., None, :] - basis).sum(axis=-1))
    return k


def drags(offsets: Array, gain: Array, sums: Array) -> Array:
    """The `offsets` of rows from the data's centre, and the waves of those `sums` of positions.

    All fade to 0 from about two length scales on.
    """
    distance = np.square(offsets * gain).sum(axis=-1, keepdims=True)
    angles = offsets[..., : len(sums)] @ sums
    terms = np.concatenate([offsets, np.cos(angles) - 1, np.sin(angles)], axis=-1)
    return terms * np.exp(-np.square(distance / 4))


@dataclass(eq=False)
class ServoPosterior:
    """With `k = closeness((x - centre) gain, basis)`, `h = effects(x, scales)` and
    `d = drags(x - centre, gain, sums)`:

        mean_i = k' weights[:, :, i] h_i + d' coupling[:, i]
        variance_i = p' spread_i p + signal_i (2 - |w|^2),  w = whitening k,  p = [kron(w, h_i), d]

    The last term grows where the basis does not reach. `spread` holds the lower triangles of
    symmetric matrices, row by row.
    """

    scales: Array
    centre: Array
    gain: Array
    basis: Array
    whitening: Array
    weights: Array
    sums: Array
    coupling: Array
    spread: Array
    signal: Array

    @property
    def size(self) -> int:
        return len(self.basis)

    def numbers(self, x: Array) -> Array:
        """Of each effect at the poses of `x`, shape (N, 6, joints)."""
        return np.tensordot(closeness((x - self.centre) * self.gain, self.basis), self.weights, 1)

    def mean(self, x: Array) -> Array:
        """Shape (N, joints), for `x` (N, D)."""
        own = (self.numbers(x) * effects(x, self.scales)).sum(axis=1)
        return own + drags(x - self.centre, self.gain, self.sums) @ self.coupling

    def at(self, x: Array) -> Array:
        """The means at one row."""
        offsets = x - self.centre
        k = self._k = closeness(offsets * self.gain, self.basis)
        h, self._d = effects(x, self.scales), drags(offsets, self.gain, self.sums)
        self._h, numbers = h, k.dot(self.weights.reshape(len(k), -1)).reshape(h.shape)
        return (numbers * h).sum(axis=0) + self._d.dot(self.coupling)

    def variance(self, joint: int) -> float:
        """At the row of the latest `at`."""
        w = self.whitening.dot(self._k)
        p = np.concatenate([(w[:, None] * self._h[:, joint]).ravel(), self._d])
        learned = p.dot(dspmv(len(p), 1.0, self.spread[joint], p))
        return max(float(learned + self.signal[joint] * (2 - w.dot(w))), 0.0)

    def entries(self) -> dict[str, Any]:
        """Named arrays, for a file."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def zero(cls, joints: int) -> "ServoPosterior":
        """The one whose mean is 0 everywhere."""
        inputs, n = 3 * joints, len(EFFECTS) + 3 * joints
        shapes = [inputs, inputs, (0, inputs), (1, 1), (1, len(EFFECTS), joints), (joints, 0)]
        shapes += [(inputs, joints), (joints, n * (n + 1) // 2), joints]
        return cls(np.ones((4, joints)), *map(np.zeros, shapes))  # type: ignore[arg-type]

    @classmethod
    def from_entries(cls, entries: Any, inputs: int, joints: int) -> "ServoPosterior":
        """The reverse. Damage raises ValueError."""
        count = 1 + len(entries["basis"])
        terms = inputs + 2 * entries["sums"].shape[1]
        features = count * len(EFFECTS) + terms
        require((stored(entries, "scales", 4, joints)[1:] > 0).all(), "scales")
        return cls(
            entries["scales"],
            stored(entries, "centre", inputs),
            stored(entries, "gain", inputs),
            stored(entries, "basis", count - 1, inputs),
            stored(entries, "whitening", count, count),
            stored(entries, "weights", count, len(EFFECTS), joints),
            stored(entries, "sums", joints, (terms - inputs) // 2),
            stored(entries, "coupling", terms, joints),
            stored(entries, "spread", joints, features * (features + 1) // 2),
            stored(entries, "signal", joints),
        )
