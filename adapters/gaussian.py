"""Gaussian blur."""

import numpy as np
from scipy import ndimage

from autotune import Denoiser, Float, NoiseModel, Parameter

from ._types import Array, Params


def blur(image: Array, sigma: float, aspect: float = 1.0) -> Array:
    """Blur every axis but the channel. Slices are `aspect` pixels apart."""
    if sigma < 0:
        raise ValueError("the width of a blur must not be negative")
    widths = (sigma, sigma, 0) if image.ndim == 3 else (sigma / aspect, sigma, sigma, 0)
    return np.asarray(ndimage.gaussian_filter(image, widths))


class Gaussian(Denoiser):
    """Gaussian blur; sigma is in pixels."""

    name = "gaussian"
    strength = "sigma"
    dims = (2, 3)
    thread_safe = True
    takes_aspect = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {"sigma": Parameter(Float(0.25, 8.0, log=True), 1.0)}

    def margin(self, params: Params) -> int:
        return int(4 * params["sigma"] / min(params.get("aspect", 1), 1)) + 2

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return blur(image, params["sigma"], params.get("aspect", 1))
