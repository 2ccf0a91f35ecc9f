"""The variance of the pixels: the baseline of sharpness measures."""

from typing import Any

from autotune.metrics._luma import known, luma


def variance(image: Any, *, channel_axis: int | None = None) -> float:
    """Return the variance of the pixel values.

    Higher is sharper, for one scene. It is in squared image units, and noise adds its own variance.

    Examples
    --------
    >>> variance(np.tile([0, 2], (4, 2)))
    1.0
    """
    return float(known(luma(image, channel_axis)).var())
