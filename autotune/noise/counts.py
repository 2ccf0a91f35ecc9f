"""Counts of few photons, whose noise is Poisson and so needs no estimate."""

import math

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise import provenance
from autotune.noise.component import NoiseComponent
from autotune.noise.model import NoiseModel

_ZEROS = 0.03  # fewer mean over 3.5 photons a pixel, where the Gaussian model serves
_DIM = 4  # photons; in brighter parts the scene's own detail would count as noise
_DISPERSION = (0.85, 1.2)  # variance over mean, which is 1 for counts
_FEWEST = 100  # photons, for that ratio to mean anything


def estimate_photon_gain(pixels: Array) -> float:
    """Return the value of one photon in (piece, Y, X, channel), or 0 if these are not counts."""
    if np.mean(pixels == 0) < _ZEROS or np.nanmin(pixels) != 0 or not (pixels > 0).any():
        return 0.0
    photon_gain = float(pixels[pixels > 0].min())
    counts = pixels / photon_gain
    if np.nanmax(np.abs(counts - np.rint(counts))) > 1e-3:
        return 0.0
    dim = np.where(local_mean(counts, 2) < _DIM, counts, np.nan)
    # Two pixels apart too, where the smooth noise of a dark photograph differs more than it does at one.
    pairs = (dim[:, 1:], dim[:, :-1]), (dim[:, :, 1:], dim[:, :, :-1]), (dim[:, 2:], dim[:, :-2])
    if all(_differ_like_counts(*pair) for pair in pairs) and np.nanmax(dim) >= 1.5:
        return photon_gain
    return 0.0


def _differ_like_counts(a: Array, b: Array) -> bool:
    """For Poisson counts of equal mean, E[(a - b)²] = E[a + b] and E[a (a - 1)] = E[a b]."""
    total = np.nansum(a + b)
    if total < 2 * _FEWEST:
        return False
    dispersion = np.nansum((a - b) ** 2) / total
    # A two-tone image can have the right dispersion, but never has two photons in one pixel.
    has_doubles = np.nansum(a * (a - 1)) >= np.nansum(a * b) / 2
    return bool(_DISPERSION[0] < dispersion < _DISPERSION[1] and has_doubles)


def poisson_model(photon_gain: float, mean: float) -> NoiseModel:
    """The variance is `photon_gain` times the brightness, of which `mean` is the image's."""
    brightness = np.array([0, 0.1 * mean, 1e9 * photon_gain])  # a dark patch may have had no photon by chance
    variance = np.maximum(brightness, brightness[1]) * photon_gain
    part = NoiseComponent(
        math.sqrt(mean * photon_gain), tuple(brightness.tolist()), tuple(variance.tolist()), kind="shot"
    )
    return NoiseModel((part,), uncertainty=0.01, photon_gain=photon_gain, evidence=provenance.PHOTON_COUNTS)
