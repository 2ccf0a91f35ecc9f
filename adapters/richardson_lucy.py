"""Richardson-Lucy deconvolution of a Gaussian blur.

Each iteration is x <- x K'(y / K x), for the blur K (Richardson, 1972; Lucy, 1974).

scikit-image's pads with zeros, which darkens the edges of every tile. This one reflects.
"""

import numpy as np

from autotune import Denoiser, Float, Int, NoiseModel, Parameter

from ._types import Array, Params
from .gaussian import blur


class RichardsonLucy(Denoiser):
    """Richardson-Lucy deconvolution, to follow a denoiser; blur is the Gaussian's sigma in pixels."""

    name = "richardson-lucy"
    strength = "iterations"
    dims = (2, 3)
    sharpens = True
    thread_safe = True
    takes_aspect = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {"iterations": Parameter(Int(0, 40), 10), "blur": Parameter(Float(0.5, 4.0, log=True), 1.5)}

    def margin(self, params: Params) -> int:
        return int(24 * params["blur"])

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        # The method needs positive values.
        lift = max(-image.min(), 0) + max(noise.sigma, 1e-6 * np.ptp(image))
        observed = image + lift
        estimate = observed.copy()
        widths = (params["blur"], params.get("aspect", 1))
        for _ in range(params["iterations"]):
            estimate *= blur(observed / blur(estimate, *widths), *widths)
        return np.asarray(estimate - lift)
