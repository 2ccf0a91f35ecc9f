"""Wavelet shrinkage, from scikit-image (Chang, Yu and Vetterli, 2000; doi:10.1109/83.862633).

Each band is soft-thresholded at sigma² / (the standard deviation of its signal).
"""

import numpy as np

from autotune import Choice, Denoiser, Float, Int, NoiseModel, Parameter

from ._types import Array, Params
from ._units import in_units


class Wavelet(Denoiser):
    """Wavelet soft thresholding (BayesShrink)."""

    name = "wavelet"
    strength = "sigma"
    dims = (2, 3)
    thread_safe = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            "sigma": Parameter(Float(0.3 * sigma, 6 * sigma, log=True), sigma),
            "wavelet": Parameter(Choice(["haar", "db2", "sym4", "coif2"]), "sym4"),
            "levels": Parameter(Int(1, 5), 4),
        }

    def margin(self, params: Params) -> None:
        return None  # thresholds come from whole subbands, so tiles would show

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        import pywt
        from skimage.restoration import denoise_wavelet

        most = pywt.dwt_max_level(min(image.shape[-3:-1]), params["wavelet"])
        levels = max(1, min(params["levels"], most))

        def run(scaled: Array) -> Array:
            output = denoise_wavelet(scaled, 1.0, params["wavelet"], wavelet_levels=levels, channel_axis=-1)
            return np.asarray(output)

        return in_units(image, params["sigma"], run)
