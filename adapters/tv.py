"""Total variation by Chambolle's method."""

import numpy as np

from autotune import Denoiser, Float, Int, NoiseModel, Parameter

from ._chambolle import minimise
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
        # No tolerance: a stopping rule would make the risk estimate spike and tiles disagree.
        def run(scaled: Array) -> Array:
            planes = np.ascontiguousarray(np.moveaxis(scaled, -1, 0))
            return np.stack([minimise(plane, params["iterations"]) for plane in planes], axis=-1)

        return in_units(image, params["weight"], run)
