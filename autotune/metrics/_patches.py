"""Gradients and singular values of non-overlapping patches, which Q, Qpro and H share.

With z = (gx + i gy) ** 2, a patch has s1 ** 2 + s2 ** 2 = sum |z| and s1 ** 2 - s2 ** 2 = |sum z|,
so no SVD is needed. Turning a gradient by an angle turns z by twice that angle.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.metrics._luma import luma

_BATCH_PIXELS = 32_768  # keeps the temporary arrays in cache


def to_patches(grey: Array, size: int) -> Array:
    """Return a view of shape (patch row, patch column, size, size). Leftover pixels are dropped."""
    if size < 2:
        raise AutotuneError(f"patch_size must be at least 2, not {size}")
    rows = grey.shape[0] // size
    columns = grey.shape[1] // size
    return grey[: rows * size, : columns * size].reshape(rows, size, columns, size).swapaxes(1, 2)


def by_batches(patches: Array, function: Callable[[Array], Array]) -> Array:
    """Run a function of (patch, size, size) that returns (value, patch) over a grid of patches."""
    step = max(1, _BATCH_PIXELS // patches[0].size)
    parts = [
        function(patches[at : at + step].reshape(-1, *patches.shape[2:]))
        for at in range(0, len(patches), step)
    ]
    return np.concatenate(parts, axis=1).reshape(-1, *patches.shape[:2])


def gradients(patches: Array) -> tuple[Array, Array]:
    """Return gx and gy as (patch, pixel): central differences, one-sided at each patch's border."""
    count, size = patches.shape[:2]
    derivative = np.asarray(np.gradient(np.eye(size), axis=0))
    across = patches.reshape(-1, size) @ derivative.T
    return across.reshape(count, size * size), (derivative @ patches).reshape(count, size * size)


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("pk,pk->p", a, b))


def from_moments(energy: Array, anisotropy: Array) -> Array:
    """Return s1 and s2 from the sum and the difference of their squares."""
    return np.asarray(np.sqrt(np.maximum([energy + anisotropy, energy - anisotropy], 0) / 2))


def plain_values(patches: Array) -> Array:
    gx, gy = gradients(patches)
    xx = dot(gx, gx)
    yy = dot(gy, gy)
    return from_moments(xx + yy, np.hypot(xx - yy, 2 * dot(gx, gy)))


def coherence(values: Array) -> Array:
    s1, s2 = values
    return quotient(s1 - s2, s1 + s2, at_zero=0)  # a flat patch has no direction


def content(values: Array, threshold: float) -> Array:
    """Return s1 * R where the coherence R exceeds the threshold, and 0 elsewhere."""
    ratio = coherence(values)
    return np.asarray(values[0] * ratio * (ratio > threshold))


def singular_values(
    image: Any, *, patch_size: int = 8, channel_axis: int | None = None
) -> tuple[Array, Array]:
    """Return maps of s1 and s2, the singular values of each patch's gradient matrix.

    Examples
    --------
    >>> s1, s2 = singular_values(3.0 * np.indices((8, 8))[1])
    >>> s1, s2
    (array([[24.]]), array([[0.]]))
    """
    s1, s2 = by_batches(to_patches(luma(image, channel_axis, patch_size), patch_size), plain_values)
    return s1, s2
