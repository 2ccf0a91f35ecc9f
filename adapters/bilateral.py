"""The bilateral filter (Tomasi and Manduchi, 1998; doi:10.1109/ICCV.1998.710815).

A neighbour's weight is exp(-distance² / (2 sigma_spatial²) - difference² / (2 sigma_color²)).

scikit-image's looks weights up in a table that spans the image's range, which makes the result
depend on the brightest pixel and so differ between crops and tiles. This one is exact.
"""

import math
from itertools import product

import numpy as np

from autotune import Denoiser, Float, NoiseModel, Parameter

from ._types import Array, Params
from ._units import in_units


class Bilateral(Denoiser):
    """Bilateral filter."""

    name = "bilateral"
    strength = "sigma_color"
    thread_safe = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            "sigma_color": Parameter(Float(0.5 * sigma, 20 * sigma, log=True), 2 * sigma),
            "sigma_spatial": Parameter(Float(0.7, 4.0, log=True), 1.8),
        }

    def margin(self, params: Params) -> int:
        return math.ceil(2 * float(params["sigma_spatial"]))

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        radius = self.margin(params)
        height, width, _ = image.shape

        def run(scaled: Array) -> Array:
            padded = np.pad(scaled, [(radius, radius)] * 2 + [(0, 0)], "reflect")
            total = np.zeros_like(scaled)
            weights = np.zeros_like(scaled[..., :1])
            for y, x in product(range(2 * radius + 1), repeat=2):
                neighbour = padded[y : y + height, x : x + width]
                distance = ((y - radius) ** 2 + (x - radius) ** 2) / params["sigma_spatial"] ** 2
                weight = np.exp(-0.5 * (distance + ((neighbour - scaled) ** 2).mean(-1, keepdims=True)))
                total += weight * neighbour
                weights += weight
            return np.asarray(total / weights)

        return in_units(image, params["sigma_color"], run)
