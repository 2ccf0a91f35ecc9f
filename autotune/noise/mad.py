"""The classic estimate of white noise: the median absolute deviation of the finest detail."""

import numpy as np

from autotune.core.types import Array

_NORMAL_QUARTILE = 0.6744897501960817
_DRAWN = 0.1  # variation rarer than this is the edges of a drawing, not noise inside a border


def mad_sigma(planes: Array) -> float:
    """Estimate sigma from the diagonal Haar detail over the last two axes.

    It is median(|detail|) / Φ⁻¹(3/4) (Donoho and Johnstone, 1994; doi:10.1093/biomet/81.3.425).
    Missing pixels and areas with no variation at all are left out.
    """
    rows, columns = (size // 2 * 2 for size in planes.shape[-2:])
    a, b, c, d = (planes[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1))
    detail = np.abs(a - b - c + d) / 2
    known = np.isfinite(detail)
    varying = known & ((a != b) | (a != c) | (a != d))
    if np.count_nonzero(varying) <= _DRAWN * np.count_nonzero(known):
        return 0.0
    return float(np.median(detail[varying]) / _NORMAL_QUARTILE)


def masked_mad_sigma(pixels: Array, counted: Array) -> float:
    """The same for (..., row, column, channel), from the pixels that `counted` marks."""
    return mad_sigma(np.moveaxis(np.where(counted[..., None], pixels, np.nan), -1, 0))
