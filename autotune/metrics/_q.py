"""Q: Zhu and Milanfar's measure of image content."""

import math
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.metrics._luma import known
from autotune.metrics._patches import content, singular_values


def check_delta(delta: float) -> None:
    if not 0 < delta < 1:
        raise AutotuneError(f"delta is a probability between 0 and 1, not {delta}")


def q_threshold(patch_size: int, delta: float) -> float:
    """The coherence that independent Gaussian gradients exceed with probability `delta`."""
    check_delta(delta)
    root = delta ** (1 / (patch_size**2 - 1))
    return math.sqrt((1 - root) / (1 + root))


def q_map(
    image: Any,
    *,
    patch_size: int = 8,
    delta: float = 0.001,
    threshold: float | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return each patch's share of `q`: 0 if it does not count, NaN if it has missing pixels."""
    values = np.array(singular_values(image, patch_size=patch_size, channel_axis=channel_axis))
    return content(values, q_threshold(patch_size, delta) if threshold is None else threshold)


def q(
    image: Any,
    *,
    patch_size: int = 8,
    delta: float = 0.001,
    threshold: float | None = None,
    channel_axis: int | None = None,
) -> float:
    """Return the mean over all patches of s1 * R, where the coherence R = (s1 - s2) / (s1 + s2).

    Higher is better. It is in the image's units, and falls with blur and with noise.

    Parameters
    ----------
    patch_size : int
        Side of the non-overlapping patches.
    delta : float
        A patch counts if pure noise would reach its coherence with less than this probability.
    threshold : float, optional
        The coherence to exceed, in place of the one that `delta` gives.

    References
    ----------
    X. Zhu and P. Milanfar, "Qpro: An improved no-reference image content metric using locally
    adapted SVD", section 2.

    Examples
    --------
    >>> from skimage import data
    >>> round(q(data.camera()), 3)
    19.325
    """
    shares = q_map(image, patch_size=patch_size, delta=delta, threshold=threshold, channel_axis=channel_axis)
    return float(known(shares).mean())
