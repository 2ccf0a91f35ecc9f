"""Kim, Tsomko and Kim's sharpness from the prediction residue."""

from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.metrics._luma import channels_last, known, to_luma


def residual_variance(
    image: Any,
    *,
    samples: int | None = None,
    seed: int = 0,
    absolute: bool = False,
    channel_axis: int | None = None,
) -> float:
    """Return the variance of the differences between horizontal neighbours.

    Higher is sharper. It is in squared image units, and white noise adds twice its variance.

    Parameters
    ----------
    samples : int, optional
        Use this many random pairs (the paper uses 300), at a cost that does not grow with the image.
    seed : int
        Chooses the pairs.
    absolute : bool
        Return the mean absolute deviation from the median instead, in image units.

    References
    ----------
    H. J. Kim, E. Tsomko and D. H. Kim, "Fast and better measure of image sharpness".

    Examples
    --------
    >>> residual_variance(np.tile([0, 3, 0], (3, 1)))
    9.0
    """
    pixels = channels_last(image, channel_axis, 2)
    if samples is None:
        residue = np.diff(to_luma(pixels), axis=1)
    elif samples < 2:
        raise AutotuneError(f"samples must be at least 2, not {samples}")
    else:
        rng = np.random.default_rng(seed)
        y = rng.integers(pixels.shape[0], size=samples)
        x = rng.integers(pixels.shape[1] - 1, size=samples)
        residue = to_luma(pixels[y, x + 1]) - to_luma(pixels[y, x])
    residue = known(residue)
    return float(np.abs(residue - np.median(residue)).mean() if absolute else residue.var())
