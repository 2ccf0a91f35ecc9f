"""H: Zhu and Milanfar's sharpness metric that is sensitive to blur and noise."""

from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.metrics._luma import known, luma
from autotune.metrics._patches import by_batches, plain_values, to_patches
from autotune.noise.mad import mad_sigma


def h_map(
    image: Any,
    *,
    sigma: float | None = None,
    patch_size: int = 16,
    epsilon: float = 1.0,
    channel_axis: int | None = None,
) -> Array:
    """Return `h` for each patch."""
    grey = luma(image, channel_axis, patch_size)
    sigma = mad_sigma(grey) if sigma is None else sigma
    if not (sigma >= 0 and epsilon >= 0 and sigma + epsilon > 0):
        raise AutotuneError("sigma and epsilon must not be negative, nor both zero")
    return np.asarray(by_batches(to_patches(grey, patch_size), plain_values)[0] / (epsilon + sigma**2))


def h(
    image: Any,
    *,
    sigma: float | None = None,
    patch_size: int = 16,
    epsilon: float = 1.0,
    channel_axis: int | None = None,
) -> float:
    """Return the mean over patches of s1 / (epsilon + sigma ** 2).

    Higher is better. It falls with blur and with noise, and its scale depends on the image's.

    Parameters
    ----------
    sigma : float, optional
        The noise's standard deviation. By default it is estimated by median absolute deviation.
    patch_size : int
        Side of the non-overlapping patches.
    epsilon : float
        In squared image units. 1 suits a 0..255 scale; for 0..1, pass 1 / 255 ** 2.

    References
    ----------
    X. Zhu and P. Milanfar, "A no-reference sharpness metric sensitive to blur and noise".

    Examples
    --------
    >>> h(2.0 * np.indices((16, 16))[0], sigma=1)
    16.0
    """
    values = h_map(image, sigma=sigma, patch_size=patch_size, epsilon=epsilon, channel_axis=channel_axis)
    return float(known(values).mean())
