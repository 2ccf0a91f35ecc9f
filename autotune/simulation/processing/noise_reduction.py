"""Noise reduction in a camera or an editor. It empties flat areas, and leaves the noise in detail."""

from dataclasses import replace

import numpy as np

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, blurred

LUMA = np.array([0.3, 0.59, 0.11], np.float32)


def process(exposures: Exposures, rng: Rng) -> Exposures:
    pixels = exposures.pixels
    if pixels.shape[-1] == 1:
        return replace(exposures.with_pixels(_reduced_luma(pixels, rng)), speckled=False)
    luma = pixels @ LUMA[:, None]
    chroma = _reduced_chroma(pixels - luma, rng)
    if rng.maybe(0.9):
        luma = _reduced_luma(luma, rng)
    return replace(exposures.with_pixels(luma + chroma), speckled=False)


def _reduced_luma(luma: Array, rng: Rng) -> Array:
    if rng.maybe(0.5):
        luma = _shrunk(luma, rng.log_uniform(0.7, 3), rng.log_uniform(0.5, 15), rng.uniform(0.05, 0.5))
    else:
        luma = _cored(luma, int(rng.integers(1, 4)), rng.log_uniform(0.7, 10), rng.uniform(0.1, 0.5))
    return blurred(luma, rng.uniform(0.2, 0.7))


def _reduced_chroma(chroma: Array, rng: Rng) -> Array:
    chroma = _shrunk(chroma, rng.log_uniform(1.2, 5), rng.log_uniform(2, 100), rng.uniform(0, 0.2))
    return blurred(chroma, rng.uniform(0.3, 1.8))


def _shrunk(pixels: Array, width: float, strength: float, least: float) -> Array:
    """Smooth, except beside an edge, where more noise is left."""
    smooth = blurred(pixels, width)
    detail = pixels - smooth
    edges = blurred(((pixels - blurred(smooth, width)) ** 2).mean(-1, keepdims=True), 1.5)
    return np.asarray(smooth + detail * _kept(edges, strength * _noise_variance(detail), least))


def _cored(pixels: Array, scales: int, strength: float, least: float) -> Array:
    """Weaken each layer of a Laplacian pyramid where it holds little more than noise."""
    kept = np.zeros_like(pixels)
    for scale in range(scales):
        width = 0.9 * 2**scale
        smooth = blurred(pixels, width)
        detail = pixels - smooth
        threshold = strength * _noise_variance(detail) / (1 + scale)
        kept += detail * _kept(blurred(detail**2, 1.3 * width) ** 2, threshold**2, least)
        pixels = smooth
    return np.asarray(pixels + kept)


def _noise_variance(layers: Array) -> float:
    return float(np.mean((layers[1] - layers[2]) ** 2) / 2)


def _kept(energy: Array, threshold: float, least: float) -> Array:
    """A share that rises from `least` to 1 as the energy passes the threshold."""
    return np.asarray(least + (1 - least) * quotient(energy, energy + threshold, at_zero=1))
