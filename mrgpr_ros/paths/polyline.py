"""Ways that run straight from each pose to the next."""

import numpy as np

from mrgpr_ros.arrays import Array


def nearest(point: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """The place from `start` (0) to `end` (1) that is nearest to `point`, and the way there.

    The arguments have shape (channels,) or (N, channels).
    """
    line = end - start
    length = np.maximum(np.sum(line**2, axis=-1), np.finfo(float).tiny)
    share = np.clip(np.sum((point - start) * line, axis=-1), 0, length) / length
    return share, start + share[..., None] * line - point


def simplified(poses: Array, tolerance: float) -> list[int]:
    """The rows of `poses` (N, channels) whose way passes within `tolerance` of all the others."""
    kept, ends = [0], [len(poses) - 1]
    while ends:
        part = poses[kept[-1] : ends[-1] + 1]
        distances = np.linalg.norm(nearest(part, part[0], part[-1])[1], axis=1)
        if distances.max() > tolerance:
            ends.append(kept[-1] + int(np.argmax(distances)))
        else:
            kept.append(ends.pop())
    return kept
