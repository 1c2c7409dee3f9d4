"""Tuning all joints in the same few runs. Each joint's error depends mostly on its own gains.

Settings have shape (settings, joints).
"""

from collections.abc import Callable

import numpy as np

from mrgpr_ros.arrays import Array


def gauss_newton(
    errors: Callable[[Array], Array], start: Array, probes: Array, rounds: int = 2
) -> Array:
    """The settings that minimise `errors`, of shape (N, joints), where those are nearly linear.

    `probes` are the changes from which the slopes are found, once. A row of zeros stays fixed.
    """
    best, residual = start, errors(start)
    free = np.flatnonzero(probes.any(axis=1))
    single = np.eye(len(start))[free, :, None]
    slopes = np.array([errors(start + each * probes) - residual for each in single])
    for _ in range(rounds):
        trial = best.copy()
        for joint, own in enumerate(slopes.T):
            shares = np.linalg.lstsq(own, -residual[:, joint], rcond=None)[0]
            trial[free, joint] += shares * probes[free, joint]
        left = errors(trial)
        if not np.sum(left**2) < np.sum(residual**2):
            break
        best, residual = trial, left
    return best


def pattern_search(
    costs: Callable[[Array], Array], start: Array, directions: Array, factors: tuple[float, ...]
) -> Array:
    """The positive settings with the least sum of `costs`, which has shape (joints,).

    For each factor and direction, all joints try a step up and a step down, and each takes what
    suited it. Joints do disturb each other, so the mixture must prove itself in a run too.
    """
    best, cost = start, costs(start)
    for factor in factors:
        for direction in directions:
            step = float(factor) ** direction[:, None]
            tried = [(best, cost), *((each, costs(each)) for each in (best * step, best / step))]
            choice = np.argmin([each for _, each in tried], axis=0)
            if len(set(choice)) > 1:
                mixture = np.choose(choice, [each for each, _ in tried])
                tried.append((mixture, costs(mixture)))
            best, cost = min(tried, key=lambda each: each[1].sum())
    return best
