"""Noise whose level varies in space: flat-field correction, parallel MRI, and stitched tiles."""

from dataclasses import replace

import numpy as np

from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, stretched, turned


def process(exposures: Exposures, rng: Rng) -> Exposures:
    shape = exposures.clean.shape[:2]
    y, x = (np.indices(shape).T / shape - rng.uniform(0.2, 0.8, 2)).T
    kind = rng.weighted({"ramp": 2, "vignette": 2, "patch": 1, "smooth": 1, "tiles": 3})
    if kind == "tiles":
        count = rng.integers(1, 4)
        field = rng.random((7, 7))[np.floor(y * count).astype(int), np.floor(x * count).astype(int)]
    elif kind == "ramp":
        field = turned(y, x, rng.uniform(0, 7))[0]
    elif kind == "smooth":
        field = rng.power_law(shape, 3)
    else:
        field = y**2 + x**2 if kind == "vignette" else np.exp(-rng.uniform(4, 20) * (y**2 + x**2))
    level = 1 + (rng.log_uniform(1.5, 8) - 1) * stretched(field)
    level /= np.sqrt(np.mean(level**2))
    noisy = exposures.clean + level[..., None] * (exposures.noisy - exposures.clean)
    return replace(exposures.with_noisy(noisy), level_map=level, speckled=False)
