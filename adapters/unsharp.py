"""The unsharp mask: y + amount (y - blurred y)."""

import numpy as np

from autotune import Denoiser, Float, NoiseModel, Parameter

from ._types import Array, Params
from .gaussian import blur


class UnsharpMask(Denoiser):
    """Unsharp mask, to follow a denoiser in a chain; radius is in pixels."""

    name = "unsharp"
    strength = "amount"
    dims = (2, 3)
    sharpens = True
    thread_safe = True
    takes_aspect = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            "amount": Parameter(Float(0.0, 3.0), 1.0),
            "radius": Parameter(Float(0.5, 4.0, log=True), 1.5),
        }

    def margin(self, params: Params) -> int:
        return int(4 * params["radius"]) + 2

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        blurred = blur(image, params["radius"], params.get("aspect", 1))
        return np.asarray(image + params["amount"] * (image - blurred))
