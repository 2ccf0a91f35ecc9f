"""Granules of one size: chromatin, cytoplasm, plaster and concrete. Some cannot be told from coarse noise."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, standardised, stretched


def draw(side: int, rng: Rng) -> Array:
    shape = side, side
    size = rng.log_uniform(0.7, 3.5)
    granules = standardised(blurred(rng.power_law(shape, rng.uniform(0, 0.7)), size))
    kind = rng.weighted({"gaussian": 3, "stained": 3, "two-toned": 2, "lit from the side": 1})
    if kind == "stained":
        granules = np.exp(rng.uniform(0.15, 0.7) * granules)
    elif kind == "two-toned":
        granules = np.tanh(rng.uniform(0.6, 3) * (granules + rng.normal(0, 0.5)))
    elif kind == "lit from the side":
        granules = np.gradient(granules, axis=0)
    contrast = np.exp(rng.log_uniform(0.02, 0.5) * rng.power_law(shape, 2))
    shading = rng.log_uniform(0.02, 1.5) * rng.power_law(shape, rng.uniform(1.5, 2.5))
    return stretched(standardised(granules) * contrast + shading)
