"""Local statistics that pass over missing pixels. Arrays are (..., Y, X, channel)."""

import numpy as np
from scipy import ndimage

from autotune.core.numbers import quotient
from autotune.core.types import Array

PLANE = (-3, -2)
_NEARNESS = np.array([[1], [1], [0.25], [0.25]])  # a diagonal's error grows with the fourth power of distance
_OWN_NOISE = 1.3  # a miss includes the pixel's noise, and that of the neighbours averaged


def local_mean(values: Array, width: float) -> Array:
    """Blur by normalised convolution: G * (known values) / G * known, for a Gaussian G of this sigma."""
    known = np.isfinite(values)
    if known.all():
        return np.asarray(ndimage.gaussian_filter(values, width, axes=PLANE))
    total = ndimage.gaussian_filter(np.where(known, values, 0), width, axes=PLANE)
    weight = ndimage.gaussian_filter(known.astype(float), width, axes=PLANE)
    return quotient(total, weight, at_zero=np.nan)


def neighbours(values: Array) -> list[Array]:
    """Return the eight neighbours of each pixel, the four nearest first."""
    height, width = values.shape[-3:-1]
    padded = np.pad(values, [(0, 0)] * (values.ndim - 3) + [(1, 1), (1, 1), (0, 0)], "reflect")
    offsets = ((0, 1), (2, 1), (1, 0), (1, 2), (0, 0), (2, 2), (0, 2), (2, 0))
    return [padded[..., y : y + height, x : x + width, :] for y, x in offsets]


def median_around(values: Array, pixels: Array) -> Array:
    """Return the median of the known neighbours of the marked pixels, or NaN if there is none."""
    around = np.sort([neighbour[pixels] for neighbour in neighbours(values)], axis=0)
    count = np.isfinite(around).sum(0)
    columns = np.arange(around.shape[1])
    return np.asarray((around[(count - 1) // 2, columns] + around[count // 2, columns]) / 2)


def interpolated(values: Array, holes: Array) -> Array:
    """Fill holes along the direction in which their neighbours agree best, as edges need."""
    result = np.where(holes, np.nan, values)
    open_holes = holes.copy()
    while open_holes.any():
        found = median_around(result, open_holes)
        if np.isnan(found).all():
            return np.where(open_holes, values, result)
        result[open_holes] = found
        open_holes &= np.isnan(result)
    around = np.array([neighbour[holes] for neighbour in neighbours(result)])
    spread = np.abs(around[::2] - around[1::2])
    weights = _NEARNESS / (1 + quotient(spread, spread.mean(0), at_zero=0)) ** 2
    along = (weights * (around[::2] + around[1::2]) / 2).sum(0) / weights.sum(0)
    result[holes] = np.where(np.isfinite(along), along, result[holes])
    return result


def interpolation_error(values: Array, holes: Array, sigma: float) -> float:
    """Measure what filling the holes adds to the mean squared error, by filling as many known pixels."""
    # Any shift will do that clears the holes' own neighbours.
    others = np.roll(holes, (5, 7), PLANE) & ~holes & np.isfinite(values)
    if not others.any():
        return 0.0
    misses = (interpolated(values, others | holes) - values)[others]
    return max(float(np.mean(misses**2)) - _OWN_NOISE * sigma**2, 0) * float(holes.mean())


def chequerboard(values: Array) -> Array:
    """Signs to find an inverse step's slope with. A step that keeps the local mean hides a constant."""
    return np.asarray(np.indices(values.shape[-3:-1]).sum(0)[..., None] % 2 * 2 - 1)
