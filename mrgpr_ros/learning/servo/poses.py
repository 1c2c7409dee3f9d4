"""How a servo's numbers vary with the pose, as far as that will hold on other moves.

In a narrow log one joint predicts another, and a flexible model learns just that. Neighbouring
stretches of the same motion cannot show it up. So the GP's freedom is chosen, joint by joint, by
the sum of two mean squares:

- the error on whole regions of pose and speed, each held out in turn;
- the posterior's variance on *other moves*, in which the joints go their own ways.

The same sum is what the user is promised.
"""

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.gp.basis_functions import Rows, whitened_basis
from mrgpr_ros.gp.rigid_body import Modulated
from mrgpr_ros.gp.servo import (
    BREAKAWAY,
    EFFECTS,
    FRICTION,
    OFFSET,
    ServoPosterior,
    closeness,
    drags,
    effects,
)
from mrgpr_ros.learning.feedforward.rows import regions
from mrgpr_ros.learning.servo.gravity import gravity_sums
from mrgpr_ros.learning.servo.physics import Physics

_BASIS = 32
_LENGTH = 1.5  # standard deviations, times the root of the number of inputs
_FREEDOMS = np.geomspace(1e-3, 1e2, 6)  # a number's variance over the poses, against its prior's
_DRAG = 0.1  # of a joint's error: the prior's spread for what each input adds by itself
_UNSEEN = 0.3  # of a joint's sag and friction: what a pose far from the log may change


def learn_poses(
    rows: Rows, physics: Physics, used: Mask, seed: int, curved: bool
) -> tuple[ServoPosterior, Array, Array, Array]:
    """`used` says which joints are inputs. Without `curved`, the numbers are constants.

    Returns the posterior; the errors on held-out regions, of the model and of its mean alone, each
    (rows, joints); and the RMS error that is expected on other moves, shape (joints,).
    """
    x, c = rows.x, len(used)
    centre, spread = x.mean(axis=0), x.std(axis=0)
    inputs = np.concatenate([used, [False] * 2 * c, np.ptp(x[:, 3 * c :], axis=0) > 0])
    gain = inputs / (_LENGTH * inputs.sum() ** 0.5 * spread + 1e-100)
    one = np.append(0 * gain, 1.0)
    kernel = Modulated(np.array([1 - one, one, one]))  # a bare squared exponential
    basis, whitening = whitened_basis(kernel, _BASIS * curved, (x - centre) * gain, seed)
    whitening, other = block_diag(1.0, whitening), _other_moves(x, physics, seed)
    w, w_other = (closeness((each - centre) * gain, basis) @ whitening.T for each in (x, other))
    h, h_other = effects(x, physics.scales), effects(other, physics.scales)
    unexplained = used * (rows.y - (h * physics.numbers).sum(axis=1)) / physics.error
    sums = gravity_sums(x[:, :c], unexplained, np.c_[np.ones(len(x)), x[:, : 2 * c]], used)
    waves = np.ones(2 * sums.shape[1], bool)
    coupled = np.concatenate([*[used] * 3, inputs[3 * c :], waves]) & curved
    d, d_other = (coupled * drags(each - centre, gain, sums) for each in (x, other))
    spread = np.append(spread, waves)
    held_out, fits = regions(x, used), []
    for i, y in enumerate(rows.y.T):
        precision = np.tile(physics.precision[:, i], len(whitening))
        dragging = np.where(coupled, (spread / (_DRAG * physics.error[i])) ** 2, 1e100)
        prior = physics.usual[:, i], np.append(precision, dragging + 1e-100)
        p, p_other = _features(w, h[..., i], d), _features(w_other, h_other[..., i], d_other)
        fits.append(_fit_joint(p, y, physics.weights[:, i], prior, held_out, p_other, len(waves)))
    squares, weights, spreads, left, simple_left = map(np.array, zip(*fits, strict=True))
    weights, coupling = np.split(weights.T, [-len(spread)])
    weights = np.tensordot(whitening.T, weights.reshape(-1, len(EFFECTS), c), 1)
    load = np.linalg.norm([*physics.numbers[[OFFSET, FRICTION, BREAKAWAY]], physics.misfit], axis=0)
    signal, beyond = (_UNSEEN * load) ** 2, (w**2 - w_other**2).mean(axis=0).sum()
    gp = ServoPosterior(
        physics.scales, centre, gain, basis, whitening, weights, sums, coupling, spreads, signal
    )
    return gp, left.T, simple_left.T, np.sqrt(squares + signal * max(beyond, 0.0))


def _fit_joint(
    p: Array,
    y: Array,
    worth: Array,
    prior: tuple[Array, Array],
    held_out: list[Mask],
    p_other: Array,
    waves: int,
) -> tuple[float, Array, Array, Array, Array]:
    """One joint's regression of `y` on the features `p`, with each region held out in turn.

    Returns the mean square on other moves, the weights, their packed covariance, and both errors.

    worth: each row's inverse variance.
    prior: the mean of the first six weights, and the inverse variance of all.
    p_other: the features on other moves.
    waves: how many of the last features are gravity's. They are fitted together with the six
        numbers, which a sag that is left out would spoil. Their freedom is chosen first.
    """
    usual, prior_precision = prior
    n, places = len(EFFECTS), np.arange(p.shape[1])
    first = (places < n) | (places >= len(places) - waves)
    both = np.column_stack([p, y]) * np.sqrt(worth)[:, None]
    parts = np.array([each.T @ each for each in (both[inside] for inside in held_out)])
    whole, other = parts.sum(axis=0), p_other.T @ p_other / len(p_other)

    def condition(
        products: Array, gravity: float, freedom: float, spread: bool = False
    ) -> tuple[Array, Array]:
        """The weights and, with `spread`, their covariance.

        The mean comes first, and stands by itself. The GP gets only what that leaves.
        """
        gram, moment = products[:-1, :-1], products[:-1, -1].copy()
        precision = prior_precision / np.where(first, gravity, freedom)
        precision[:n] = prior_precision[:n]
        moment[:n] += precision[:n] * usual
        weights, covariance = np.zeros(len(gram)), np.zeros(gram.shape)
        for part in first, ~first:
            block = np.ix_(part, part)
            factor = cho_factor(gram[block] + np.diag(precision[part]))
            weights[part] = cho_solve(factor, (moment - gram @ weights)[part])
            if spread:
                covariance[block] = cho_solve(factor, np.eye(part.sum()))
        return weights, covariance

    def held_out_errors(gravity: float, freedom: float) -> tuple[Array, float]:
        """With their mean square."""
        errors = y.copy()
        for inside, part in zip(held_out, parts, strict=True):
            errors[inside] -= p[inside] @ condition(whole - part, gravity, freedom)[0]
        return errors, np.average(errors**2, weights=worth) + 1e-300

    none = _FREEDOMS[0] ** 3
    simple, simple_square = held_out_errors(none, none)

    def trial(gravity: float, freedom: float) -> tuple[float, Array, Array, Array]:
        errors, square = held_out_errors(gravity, freedom)
        weights, covariance = condition(whole, gravity, freedom, spread=True)
        covariance *= min(square / simple_square, 1.0)  # the weights took all for noise
        packed = covariance[np.tril_indices(len(weights))]
        return square + np.sum(covariance * other), weights, packed, errors

    gravity = min((none, *_FREEDOMS[3::2]), key=lambda each: trial(each, none)[0])
    return *min((trial(gravity, each) for each in _FREEDOMS), key=lambda each: each[0]), simple


def _features(poses: Array, motions: Array, others: Array) -> Array:
    """Each row's Kronecker product of the first two, and then the `others`."""
    return np.hstack([(poses[:, :, None] * motions[:, None]).reshape(len(poses), -1), others])


def _other_moves(x: Array, physics: Physics, seed: int) -> Array:
    """Rows like `x`, in which each joint moves by itself, either way, and not slowly."""
    rng, c, other = np.random.default_rng(seed), len(physics.error), x.copy()
    for i, odds in enumerate(physics.weights.T):
        q, v, a = rng.choice(x[:, i : 3 * c : c], len(x), p=odds / odds.sum()).T
        v *= rng.choice([-1, 1], len(x))
        v *= max(physics.error[i] / physics.lag[i] / (v.std() + 1e-30), 1)
        other[:, i : 3 * c : c] = np.c_[q, v, a]
    return other
