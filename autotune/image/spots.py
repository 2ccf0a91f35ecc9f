"""Find small bright objects, such as stars, beads and puncta, with a matched filter."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from autotune.core.numbers import quotient
from autotune.core.types import Array

WIDTHS = (1.0, 1.5, 2.3)  # of the Gaussian spots that are looked for, in pixels
_BACKGROUND = 4  # times a spot's width: the blur that gives the background under it
_RING = np.exp(2j * np.pi * np.arange(8) / 8)


class Peaks(NamedTuple):
    rows: Array
    columns: Array
    significance: Array  # in sigmas of the filter's noise
    alone: Array  # whether the image falls away on all sides, as it does not on an edge or a line


def filter_gain(spectrum: Array, width: float) -> float:
    """The share of the variance that the filter, a difference of Gaussians, passes of this spectrum."""
    squared_frequency = np.add.outer(*(fft.fftfreq(length) ** 2 for length in spectrum.shape))
    narrow = np.exp(-2 * (np.pi * width) ** 2 * squared_frequency)
    wide = np.exp(-2 * (np.pi * (_BACKGROUND * width)) ** 2 * squared_frequency)
    return float(np.mean(spectrum * (narrow - wide) ** 2))


def by_chance(pixels: int, width: float, significance: Any) -> Any:
    """The expected number of higher peaks in smoothed Gaussian noise.

    For a significance z it is pixels z exp(-z² / 2) / (2 width² (2π)^1.5) (Adler, 1981).
    """
    return pixels / (2 * width**2) * significance * np.exp(-(significance**2) / 2) / (2 * np.pi) ** 1.5


def peaks(plane: Array, width: float, sigma: Callable[[Array], Array], least: float) -> Peaks:
    """Return a plane's maxima that are `least` significant. `sigma` is the filter's, by brightness."""
    coefficients = fft.dctn(plane)
    smooth = _blurred(coefficients, width)
    background = _blurred(coefficients, _BACKGROUND * width)
    height = smooth - background
    is_maximum = height == ndimage.maximum_filter(height, 2 * round(width) + 1)
    rows, columns = np.nonzero(is_maximum & (height > 0))
    # Halfway up a peak, so that the long tail of shot noise does not pass for spots.
    noise = sigma((smooth + background)[rows, columns] / 2)
    for position, length in zip((rows, columns), plane.shape, strict=True):
        to_edge = np.minimum(position, length - 1 - position) + 0.5
        noise = noise * np.sqrt(1 + np.exp(-((to_edge / width) ** 2)))  # at an edge the noise is mirrored
    significant = height[rows, columns] > least * noise
    rows = rows[significant]
    columns = columns[significant]
    noise = noise[significant]

    offsets = _BACKGROUND * width * _RING[:, None]
    ring = ndimage.map_coordinates(
        smooth, [rows + offsets.imag, columns + offsets.real], order=0, mode="mirror"
    )
    ring_level = np.median(ring, axis=0)
    rise = smooth[rows, columns] - ring_level
    unevenness = np.sort(np.abs(ring - ring_level), axis=0)[-2]  # one point may fall on another spot
    alone = (unevenness < np.maximum(rise / 5, 2 * noise)) & (rise > height[rows, columns] / 2)
    return Peaks(rows, columns, quotient(height[rows, columns], noise, at_zero=np.inf), alone)


def _blurred(coefficients: Array, width: float) -> Array:
    """Blur a plane that is given by its cosine transform, which is quicker for a wide Gaussian."""
    responses = [
        np.exp(-((np.pi * width * np.arange(length) / length) ** 2) / 2) for length in coefficients.shape
    ]
    return np.asarray(fft.idctn(coefficients * np.outer(*responses)))


def likeliest_width(planes: Array, sigma: Callable[[float], Callable[[Array], Array]]) -> float:
    """Return the width at which the spots of (plane, Y, X) stand out most."""

    def evidence(width: float) -> float:
        found = [peaks(plane, width, sigma(width), 4) for plane in planes]
        return sum(float(np.log(spots.significance[spots.alone] / 3).sum()) for spots in found)

    return max(WIDTHS, key=lambda width: (evidence(width), width == WIDTHS[1]))
