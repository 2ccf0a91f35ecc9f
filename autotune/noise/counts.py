"""Counts of few photons, whose noise is Poisson and so needs no estimate."""

import math

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise.component import NoiseComponent
from autotune.noise.model import NoiseModel

_ZEROS = 0.03  # fewer mean over 3.5 photons a pixel, where the Gaussian model serves
_DIM = 4  # photons; in brighter parts the scene's own detail would count as noise
_DISPERSION = (0.85, 1.2)  # variance over mean, which is 1 for counts
_FEWEST = 100  # photons, for that ratio to mean anything


def photon_quantum(pixels: Array) -> float:
    """Return the value of one photon in (piece, Y, X, channel), or 0 if these are not counts."""
    if np.mean(pixels == 0) < _ZEROS or np.nanmin(pixels) != 0 or not (pixels > 0).any():
        return 0.0
    quantum = float(pixels[pixels > 0].min())
    counts = pixels / quantum
    if np.nanmax(np.abs(counts - np.rint(counts))) > 1e-3:
        return 0.0
    dim = np.where(local_mean(counts, 2) < _DIM, counts, np.nan)
    # Two pixels apart too, where the smooth noise of a dark photograph differs more than it does at one.
    for a, b in ((dim[:, 1:], dim[:, :-1]), (dim[:, :, 1:], dim[:, :, :-1]), (dim[:, 2:], dim[:, :-2])):
        total = np.nansum(a + b)
        if total < 2 * _FEWEST or not _DISPERSION[0] < np.nansum((a - b) ** 2) / total < _DISPERSION[1]:
            return 0.0
        # Pairs within a pixel are as common as pairs across neighbours, but a two-tone picture has none.
        if np.nansum(a * (a - 1)) < np.nansum(a * b) / 2 or np.nanmax(dim) < 1.5:
            return 0.0
    return quantum


def poisson_model(quantum: float, mean: float) -> NoiseModel:
    """The variance is `quantum` times the brightness, of which `mean` is the image's."""
    brightness = np.array([0, 0.1 * mean, 1e9 * quantum])  # a dark patch may have had no photon by chance
    variance = np.maximum(brightness, brightness[1]) * quantum
    part = NoiseComponent(
        math.sqrt(mean * quantum), tuple(brightness.tolist()), tuple(variance.tolist()), kind="shot"
    )
    return NoiseModel((part,), doubt=0.01, quantum=quantum, evidence="the counts of photons")
