"""Networks are trained on white noise, so correlated noise is flattened for them first."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from autotune.core.types import Array
from autotune.noise.model import NoiseModel

_FLOOR = 0.15  # of the mean power: lifting quieter frequencies further only makes the scene ring


def loudness(noise: NoiseModel) -> float:
    """Return the factor by which whitening raises sigma."""
    if not _needs_whitening(noise):
        return 1.0
    return float(np.sqrt(_filter(noise, (32, 32, len(noise.components)))[1].max()))


def _needs_whitening(noise: NoiseModel) -> bool:
    # A camera's heavy-tailed noise has another spectrum in detail than where it was measured.
    parts = noise.components
    return any(part.spectrum is not None for part in parts) and not any(part.heavy_tailed for part in parts)


def _filter(noise: NoiseModel, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return each cosine coefficient's gain, and the gain in variance, for each component."""
    height, width, channels = shape
    parts = noise.components_for(channels)
    power = np.stack([part.power(2 * height, 2 * width)[:height, :width] for part in parts], axis=-1)
    gain = np.sqrt((power[0, 0] + _FLOOR) / (power + _FLOOR))
    return gain, (gain**2 * power).mean((0, 1))


def whitened(
    image: Array, variance: Array, noise: NoiseModel, denoise: Callable[[Array, Array], Array]
) -> Array:
    """Call `denoise(image, variance)` on a (Y, X, channel) image whose noise is close to white."""
    if not _needs_whitening(noise):
        return denoise(image, variance)
    gain, louder = _filter(noise, image.shape)
    basis = noise.basis(image.shape[-1])

    def filtered(pixels: Array, by: Array) -> Array:
        return np.asarray(fft.idctn(fft.dctn(pixels @ basis.T, axes=(0, 1)) * by, axes=(0, 1)) @ basis)

    return filtered(denoise(filtered(image, gain), variance * louder), 1 / gain)
