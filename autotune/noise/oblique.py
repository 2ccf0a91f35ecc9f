"""Noise smeared along an oblique line, which a spectrum over cosines cannot tell from its mirror image."""

import numpy as np
from scipy import fft

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.local import local_mean

_CELL = 32  # pixels a side
_QUIET = 0.6  # the share of the cells that is looked at
_REACH = 4  # pixels: the longest offset
_LOPSIDED = 0.25  # the difference in correlation between an offset and its mirror image


def is_oblique(pixels: Array) -> bool:
    """Whether the quieter cells of (piece, Y, X, channel) lean the same way, as a scene's do not."""
    detail = np.nan_to_num(pixels - local_mean(pixels, 3)).mean(-1)
    rows, columns = (length // _CELL for length in detail.shape[1:])
    if len(detail) * rows * columns < 4:
        return False
    grid = detail[:, : _CELL * rows, : _CELL * columns].reshape(-1, rows, _CELL, columns, _CELL)
    cells = grid.swapaxes(2, 3).reshape(-1, _CELL, _CELL)
    covariance = fft.irfft2(np.abs(fft.rfft2(cells)) ** 2)[:, : _REACH + 1]
    variance = covariance[:, 0, 0]
    covariance = covariance[variance <= np.quantile(variance, _QUIET)]
    asymmetry = covariance[..., 1 : _REACH + 1] - covariance[..., : -_REACH - 1 : -1]
    lean = quotient(asymmetry, covariance[:, :1, :1], at_zero=0)  # a constant cell leans no way
    low, high = np.quantile(lean, [0.15, 0.85], axis=0)
    return bool(max(low.max(), -high.min()) > _LOPSIDED)
