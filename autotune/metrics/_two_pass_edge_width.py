"""Ma et al.'s blur metric: edge width, over the edges that further blur would widen."""

from typing import Any

import numpy as np
from scipy import ndimage

from autotune.core.errors import AutotuneError
from autotune.image.pixels import fill
from autotune.metrics._edge_width import mean_width, vertical_edges, widths
from autotune.metrics._luma import luma


def two_pass_edge_width(
    image: Any, *, size: int = 20, sigma: float = 10.0, channel_axis: int | None = None
) -> float:
    """Return `edge_width` without the edges that a Gaussian blur makes narrower; NaN if none is left.

    Lower is sharper. It is in pixels. Noise cuts edges short, so it counts as sharpness.

    Parameters
    ----------
    size, sigma
        The side and the standard deviation of the second pass's Gaussian, in pixels.

    References
    ----------
    X. Ma et al., "A no-reference image blur metric based on two-pass edge analysis".

    Examples
    --------
    >>> two_pass_edge_width(np.tile(np.clip(np.arange(64) - 30, 0, 4), (8, 1)))
    4.0
    """
    if size < 1 or not sigma > 0:
        raise AutotuneError("the Gaussian needs a positive size and sigma")
    grey = luma(image, channel_axis)
    edges = vertical_edges(grey)
    kernel = np.exp(-0.5 * ((np.arange(size) - (size - 1) / 2) / sigma) ** 2)
    blurred = fill(grey[..., None], np.isnan(grey)[..., None])[..., 0]
    for axis in (0, 1):
        blurred = ndimage.correlate1d(blurred, kernel / kernel.sum(), axis, mode="nearest")
    before = widths(grey, *edges)
    return mean_width(before[widths(blurred, *edges) >= before])
