"""Missing pixels, alone or in patches, and constant surrounds."""

import numpy as np

from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def process(exposures: Exposures, rng: Rng) -> Exposures:
    shape = exposures.clean.shape[:2]
    if rng.maybe(0.5):
        hole = rng.random(shape) < rng.log_uniform(0.003, 0.3)
        value = np.nan
    else:
        hole = rng.power_law(shape, 2.8) > rng.uniform(0, 1.2)
        value = rng.choice([np.nan, 0])
    return exposures.with_pixels(np.where(hole[..., None], value, exposures.pixels))
