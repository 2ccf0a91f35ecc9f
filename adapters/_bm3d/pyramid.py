"""Coarse-to-fine BM3D, for noise at scales wider than a block.

Each scale is denoised by itself, and the coarser result replaces the low frequencies of the finer one
(Facciolo et al., 2017, "Conservative scale recomposition for multiscale denoising").
"""

import numpy as np
from scipy import fft

from .._types import Array
from . import passes, stages
from .profiles import PROFILES

GRID = 64  # the side of the spectra that a stage takes
_SMALLEST = 32  # pixels: a smaller image is not halved
_TAPS = np.array([1, 3, 3, 1]) / 8  # of `passes.halved`
_GAUSSIAN = np.exp(-2.0 * np.arange(-2, 3) ** 2)  # with a sigma of half a pixel
_GAUSSIAN /= _GAUSSIAN.sum()


def denoise(image: Array, variance: Array, spectra: Array, strength: float, haste: int = 0) -> Array:
    """As `stages.denoise`, at one more scale for each doubling of the spectra's side past GRID."""
    profile = PROFILES[haste]

    def at_scale(image: Array, variance: Array, spectra: Array, own_strength: float) -> Array:
        skip = spectra.shape[1] // GRID
        sampled = spectra[:, ::skip, ::skip]
        power = sampled.mean((1, 2))
        fine = stages.denoise(image, variance, sampled / power[:, None, None], own_strength, haste, power)
        if skip == 1 or min(image.shape[1:]) < _SMALLEST:
            return fine
        coarse_variance = variance if variance[0].size == 1 else passes.halved(variance)
        coarse_strength = strength * profile.coarse_strength
        coarse = at_scale(passes.halved(image), coarse_variance, _aliased(spectra), coarse_strength)
        coarse -= passes.halved(fine)
        # The coarse result is trusted only well below its own resolution limit.
        passes.add_doubled(fine, passes.filtered(coarse, _GAUSSIAN), profile.coarse_share)
        return fine

    return at_scale(image, variance, spectra, strength)


def _aliased(spectra: Array) -> Array:
    """The spectra of the noise that `passes.halved` leaves."""
    response = np.abs(fft.fft(_TAPS, spectra.shape[1])) ** 2
    half = spectra.shape[1] // 2
    return np.asarray((spectra * np.outer(response, response)).reshape(-1, 2, half, 2, half).mean((1, 3)))
