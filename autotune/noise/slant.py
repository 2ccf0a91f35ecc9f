"""Noise smeared along a slanted line, which a spectrum over cosines cannot tell from its mirror image."""

import numpy as np
from scipy import fft

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.local import local_mean

_REACH = 4
_LOPSIDED = 0.25  # the difference in correlation between an offset and its mirror image


def is_slanted(pixels: Array) -> bool:
    """Whether the quieter 32 x 32 cells of (piece, Y, X, channel) lean the same way, as a scene's do not."""
    detail = np.nan_to_num(pixels - local_mean(pixels, 3)).mean(-1)
    rows, columns = (length // 32 for length in detail.shape[1:])
    if len(detail) * rows * columns < 4:
        return False
    cells = (
        detail[:, : 32 * rows, : 32 * columns]
        .reshape(-1, rows, 32, columns, 32)
        .swapaxes(2, 3)
        .reshape(-1, 32, 32)
    )
    covariance = fft.irfft2(np.abs(fft.rfft2(cells)) ** 2)[:, : _REACH + 1]
    covariance = covariance[covariance[:, 0, 0] <= np.quantile(covariance[:, 0, 0], 0.6)]
    asymmetry = covariance[..., 1 : _REACH + 1] - covariance[..., : -_REACH - 1 : -1]
    lean = quotient(asymmetry, covariance[:, :1, :1], at_zero=0)  # a constant cell leans no way
    low, high = np.quantile(lean, [0.15, 0.85], axis=0)
    return bool(max(low.max(), -high.min()) > _LOPSIDED)
