"""Non-local means, from scikit-image (Buades, Coll and Morel, 2005; doi:10.1109/CVPR.2005.38).

Each pixel becomes a mean of those nearby, weighted by exp(-(the mean squared difference of patches) / h²).
"""

from autotune import Denoiser, Float, Int, NoiseModel, Parameter

from ._types import Array, Params
from ._units import in_units


class NonLocalMeans(Denoiser):
    """Non-local means."""

    name = "nlm"
    strength = "h"
    dims = (2, 3)
    thread_safe = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            "h": Parameter(Float(0.3 * sigma, 5 * sigma, log=True), sigma),
            "patch_size": Parameter(Int(3, 9, step=2), 5),
            "patch_distance": Parameter(Int(2, 11), 6),
        }

    def margin(self, params: Params) -> int:
        return int(params["patch_size"] + params["patch_distance"])

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        from skimage.restoration import denoise_nl_means

        def run(scaled: Array) -> Array:
            size = params["patch_size"]
            distance = params["patch_distance"]
            # Its running sums need double precision.
            output: Array = denoise_nl_means(scaled.astype(float), size, distance, 1.0, channel_axis=-1)
            return output

        return in_units(image, params["h"], run)
