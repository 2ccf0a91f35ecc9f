"""Coarse-to-fine BM3D, for noise at scales wider than a block."""

import numpy as np
from scipy import fft, ndimage

from .._types import Array
from . import stages

GRID = 64  # the side of the spectra that a stage takes
_TAPS = np.array([1, 3, 3, 1]) / 8


def denoise(image: Array, variance: Array, spectra: Array, strength: float, haste: int = 0) -> Array:
    """As `stages.denoise`, at one more scale for each doubling of the spectra's side past GRID."""
    skip = spectra.shape[1] // GRID
    sampled = spectra[:, ::skip, ::skip]
    power = sampled.mean((1, 2), keepdims=True)
    fine = stages.denoise(image, variance * power, sampled / power, strength, haste)
    if skip == 1 or min(image.shape[1:]) < 32:
        return fine
    response = np.abs(fft.fft(_TAPS, spectra.shape[1])) ** 2
    half = spectra.shape[1] // 2
    aliased = (spectra * np.outer(response, response)).reshape(-1, 2, half, 2, half).mean((1, 3))
    coarse = denoise(_halve(image), _halve(variance), aliased, strength, haste)
    # The coarse result is trusted only well below its own resolution limit.
    correction = ndimage.gaussian_filter(coarse - _halve(fine), (0, 0.5, 0.5))
    for axis in (1, 2):
        correction = ndimage.correlate1d(correction.repeat(2, axis), [0.25, 0.5, 0.25], axis, mode="nearest")
    return np.asarray(fine + correction[:, : image.shape[1], : image.shape[2]])


def _halve(image: Array) -> Array:
    image = ndimage.correlate1d(image, _TAPS, 1, origin=-1)[:, ::2]
    return np.asarray(ndimage.correlate1d(image, _TAPS, 2, origin=-1)[:, :, ::2])
