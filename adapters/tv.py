"""Total variation by Chambolle's method, from scikit-image."""

from autotune import Denoiser, Float, Int, NoiseModel, Parameter

from ._types import Array, Params
from ._units import in_units


class TotalVariation(Denoiser):
    """Total variation."""

    name = "tv"
    strength = "weight"
    dims = (2, 3)
    thread_safe = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            "weight": Parameter(Float(0.1 * sigma, 20 * sigma, log=True), sigma),
            "iterations": Parameter(Int(20, 200, step=10), 60),
        }

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        from skimage.restoration import denoise_tv_chambolle

        # No tolerance: a stopping rule would make the risk estimate spike and tiles disagree.
        return in_units(
            image,
            params["weight"],
            lambda scaled: denoise_tv_chambolle(scaled, 1.0, 0, params["iterations"], channel_axis=-1),
        )
