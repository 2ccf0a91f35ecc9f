"""Marziliano's blur metric: the mean width of vertical edges."""

from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.metrics._luma import known, luma


def vertical_edges(grey: Array) -> tuple[Array, Array]:
    """Return the rows and columns where the Sobel response peaks at over twice its root mean square."""
    across = grey[:, 2:] - grey[:, :-2]
    power = np.square(across[:-2] + 2 * across[1:-1] + across[2:])
    peaks = power > 4 * known(power).mean()
    peaks[:, 1:] &= power[:, 1:] > power[:, :-1]
    peaks[:, :-1] &= power[:, :-1] >= power[:, 1:]
    rows, columns = np.nonzero(peaks)
    return rows + 1, columns + 1


def widths(grey: Array, rows: Array, columns: Array) -> Array:
    """Return the distance between the extrema on either side of each point, along its row."""
    steps = np.zeros(grey.shape, np.int8)  # the last column stays level, which ends runs at the border
    steps[:, :-1] = (grey[:, 1:] > grey[:, :-1]).view(np.int8) - (grey[:, 1:] < grey[:, :-1]).view(np.int8)
    flat = steps.ravel()
    starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1, flat.size]
    at = rows * grey.shape[1] + columns
    direction = np.sign(grey[rows, columns + 1] - grey[rows, columns - 1])
    left = at - starts[np.searchsorted(starts, at - 1, side="right") - 1]
    right = starts[np.searchsorted(starts, at, side="right")] - at
    left = np.where(flat[at - 1] == direction, left, 0)
    right = np.where(flat[at] == direction, right, 0)
    return np.where(direction != 0, left + right, 0)


def mean_width(values: Array) -> float:
    values = values[values > 0]
    return float(values.mean()) if values.size else float("nan")


def edge_width(image: Any, *, channel_axis: int | None = None) -> float:
    """Return the mean width of vertical edges, or NaN if there are none.

    Lower is sharper. It is in pixels, whatever the image's units. Noise cuts edges short, so it
    counts as sharpness.

    References
    ----------
    P. Marziliano et al., "A no-reference perceptual blur metric", 2002, doi:10.1109/ICIP.2002.1038902.
    We follow its description in X. Ma et al., "A no-reference image blur metric based on two-pass edge
    analysis", section II.

    Examples
    --------
    >>> edge_width(np.tile(np.clip(np.arange(64) - 30, 0, 4), (8, 1)))
    4.0
    """
    grey = luma(image, channel_axis)
    return mean_width(widths(grey, *vertical_edges(grey)))
