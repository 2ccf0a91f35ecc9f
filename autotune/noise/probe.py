"""Draws of the modelled noise, with which risk is probed."""

import numpy as np
from scipy import fft, ndimage

from autotune.core.types import Array
from autotune.noise.model import NoiseModel

_DEVIATION = 5  # sigmas: a pixel further from its neighbours is an edge, not skewed noise


def draw(noise: NoiseModel, variance: Array, rng: np.random.Generator) -> Array:
    """Draw noise for a variance map.

    Only the phases are random. The amplitudes are exact, so a linear filter's response to
    the sample has no Monte-Carlo error.
    """
    shape = variance.shape[:-1]
    axes = tuple(range(variance.ndim - 1))
    waves = fft.fftn(rng.standard_normal(variance.shape), axes=axes)
    waves /= np.maximum(np.abs(waves), 1e-12)
    spectra = [part.power(*shape[-2:]) for part in noise.components_for(variance.shape[-1])]
    waves *= np.sqrt(np.stack(spectra, -1))
    if len(shape) == 3 and (noise.slice_correlation or noise.fixed_pattern_share):
        lags = fft.fftfreq(shape[0], 1 / shape[0])
        depth = np.abs(fft.fft(noise.between_slices(lags)))
        waves *= np.sqrt(depth / depth.mean())[:, None, None, None]
    unit = fft.ifftn(waves, axes=axes, norm="ortho").real
    return np.asarray((unit * np.sqrt(variance)) @ noise.basis(variance.shape[-1]))


def stein_map(noise: NoiseModel, image: Array) -> Array:
    """Return the factor t for which E[noise * f(y)] = E[t * f'(y)].

    For Gaussian noise it is the variance. Skewed noise (few photons, electron multiplication)
    adds a term in the pixel's own deviation: t = variance + skew (y - local mean).
    """
    variance = noise.variance_map(image)
    skews = np.array([part.skew for part in noise.components_for(image.shape[-1])])
    if skews.any():
        reach = _DEVIATION * np.sqrt(variance)
        variance += skews * np.clip(image - ndimage.gaussian_filter(image, 1.0, axes=(-3, -2)), -reach, reach)
    return np.maximum(variance, 0)
