"""Missing pixels, alone or in patches, and constant surrounds."""

import numpy as np

from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures


def process(exposures: Exposures, chance: Chance) -> Exposures:
    shape = exposures.clean.shape[:2]
    if chance.maybe(0.5):
        hole, value = chance.random(shape) < chance.log_uniform(0.003, 0.3), np.nan
    else:
        hole, value = chance.power_law(shape, 2.8) > chance.uniform(0, 1.2), chance.choice([np.nan, 0])
    return exposures.with_pixels(np.where(hole[..., None], value, exposures.pixels))
