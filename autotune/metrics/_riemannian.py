"""Ferzli and Karam's sharpness from the Riemannian tensor."""

from typing import Any

import numpy as np

from autotune.metrics._luma import known, luma


def riemannian(image: Any, *, channel_axis: int | None = None) -> float:
    """Return the mean of 1 + Ix ** 2 + Iy ** 2, the determinant of the image surface's metric tensor.

    Higher is sharper; a flat image gives 1. It is in squared image units. White noise adds its
    variance, so equally noisy images keep their order, but noise itself counts as sharpness.

    References
    ----------
    R. Ferzli and L. J. Karam, "A no reference objective sharpness metric using Riemannian tensor".

    Examples
    --------
    >>> riemannian(3 * np.indices((8, 8))[0])
    10.0
    """
    gy, gx = np.gradient(luma(image, channel_axis))
    return 1 + float(known(gx * gx + gy * gy).mean())
