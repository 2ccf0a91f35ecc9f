"""Find small bright objects, such as stars, beads and puncta, with a matched filter."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from autotune.core.numbers import quotient
from autotune.core.types import Array

WIDTHS = (1.0, 1.5, 2.3)  # of the Gaussian spots that are looked for, in pixels
_GROUND = 4  # times a spot's width: the blur that gives the ground under it
_RING = np.exp(2j * np.pi * np.arange(8) / 8)


class Peaks(NamedTuple):
    rows: Array
    columns: Array
    significance: Array  # in sigmas of the filter's noise
    alone: Array  # whether the picture falls away on all sides, as it does not on an edge or a line


def filter_gain(spectrum: Array, width: float) -> float:
    """The share of the variance that the filter passes, of noise with this spectrum."""
    squares = np.add.outer(*(fft.fftfreq(length) ** 2 for length in spectrum.shape))
    narrow, wide = (np.exp(-2 * (np.pi * each) ** 2 * squares) for each in (width, _GROUND * width))
    return float(np.mean(spectrum * (narrow - wide) ** 2))


def by_chance(pixels: int, width: float, significance: Any) -> Any:
    """The expected number of higher peaks in smoothed Gaussian noise (Adler, 1981)."""
    return pixels / (2 * width**2) * significance * np.exp(-(significance**2) / 2) / (2 * np.pi) ** 1.5


def peaks(plane: Array, width: float, sigma: Callable[[Array], Array], least: float) -> Peaks:
    """Return a plane's maxima that are `least` significant. `sigma` is the filter's, by brightness."""
    # Wide blurs are quicker as products of cosine transforms.
    waves = fft.dctn(plane)
    smooth, ground = (
        fft.idctn(
            waves * np.outer(*(np.exp(-((np.pi * each * np.arange(n) / n) ** 2) / 2) for n in plane.shape))
        )
        for each in (width, _GROUND * width)
    )
    height = smooth - ground
    rows, columns = np.nonzero(
        (height == ndimage.maximum_filter(height, 2 * round(width) + 1)) & (height > 0)
    )
    # Halfway up a peak, so that the long tail of shot noise does not pass for spots.
    noise = sigma((smooth + ground)[rows, columns] / 2)
    for at, length in zip((rows, columns), plane.shape, strict=True):  # at an edge the noise is mirrored
        noise = noise * np.sqrt(1 + np.exp(-(((np.minimum(at, length - 1 - at) + 0.5) / width) ** 2)))
    rows, columns, noise = (each[height[rows, columns] > least * noise] for each in (rows, columns, noise))
    ring = ndimage.map_coordinates(
        smooth,
        [rows + 4 * width * _RING.imag[:, None], columns + 4 * width * _RING.real[:, None]],
        order=0,
        mode="mirror",
    )
    rise = smooth[rows, columns] - np.median(ring, axis=0)
    alone = np.sort(np.abs(ring - np.median(ring, axis=0)), axis=0)[-2] < np.maximum(rise / 5, 2 * noise)
    significance = quotient(height[rows, columns], noise, at_zero=np.inf)
    return Peaks(rows, columns, significance, alone & (rise > height[rows, columns] / 2))


def likeliest_width(planes: Array, sigma: Callable[[float], Callable[[Array], Array]]) -> float:
    """Return the width at which the spots of (plane, Y, X) stand out most."""

    def evidence(width: float) -> float:
        found = [peaks(plane, width, sigma(width), 4) for plane in planes]
        return sum(float(np.log(each.significance[each.alone] / 3).sum()) for each in found)

    return max(WIDTHS, key=lambda width: (evidence(width), width == WIDTHS[1]))
