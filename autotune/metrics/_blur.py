"""The blur of an image's sharpest edges."""

import math

import numpy as np
from scipy import ndimage

from autotune.core.types import Array

_WIDTH = 1.5  # of the second blur, in pixels
_STRONGEST = 0.05  # the share of the pixels that are taken for edges
_SHARPEST = 0.75  # the quantile of those that speaks for the image, since any scene has soft edges too


def _steepest_nearby(grey: Array) -> Array:
    slope = np.hypot(*np.gradient(grey, axis=(-2, -1)))
    return np.asarray(ndimage.maximum_filter(slope, 3, axes=(-2, -1)))


def edge_blur(grey: Array, counted: Array) -> float:
    """Return the Gaussian sigma, in pixels, that would give the edges' slopes.

    Blurring again by s lowers an edge's slope by the factor sqrt(1 + (s / sigma) ** 2).
    The method is that of Zhuo and Sim (2011), doi:10.1016/j.patcog.2011.03.009.
    """
    before = _steepest_nearby(grey)[counted]
    after = _steepest_nearby(ndimage.gaussian_filter(grey, _WIDTH, axes=(-2, -1)))[counted]
    edges = (after >= np.quantile(after, 1 - _STRONGEST)) & (after > 0)
    if not edges.any():
        return 0.0
    ratio = float(np.quantile(before[edges] / after[edges], _SHARPEST))
    return _WIDTH / math.sqrt(max(ratio**2 - 1, 1e-6))
