"""Total variation by Chambolle's projection (2004).

It minimises |u - y|² / 2 + |grad u|, by iterating p <- (p - t grad u) / (1 + t |grad u|) on the dual field p,
with u = y - div p and t = 1 / (2 x dimensions).

It gives what scikit-image's does, whose import would take longer than denoising a small image.
"""

import numpy as np

from ._types import Array


def minimise(plane: Array, iterations: int) -> Array:
    """Denoise one plane or volume with a weight of 1."""
    axes = range(plane.ndim)
    heads = [(slice(None),) * axis + (slice(None, -1),) for axis in axes]
    tails = [(slice(None),) * axis + (slice(1, None),) for axis in axes]
    dual = np.zeros((plane.ndim, *plane.shape), plane.dtype)
    slope = np.zeros_like(dual)
    step = 1 / (2 * plane.ndim)
    result = plane
    for _ in range(iterations - 1):
        for axis in axes:
            np.subtract(result[tails[axis]], result[heads[axis]], out=slope[axis][heads[axis]])
        slope *= step
        dual -= slope
        dual /= 1 + np.sqrt(np.einsum("a...,a...->...", slope, slope))
        result = plane - dual.sum(0)
        for axis in axes:
            result[tails[axis]] += dual[axis][heads[axis]]
    return result
