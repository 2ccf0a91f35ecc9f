"""Hot pixels, stripes and waves. They have steps of their own, so here they count as part of the scene."""

import numpy as np

from autotune.simulation.chance import Chance, turned
from autotune.simulation.exposures import Exposures


def process(exposures: Exposures, chance: Chance) -> Exposures:
    shape = exposures.clean.shape
    sigma = float((exposures.noisy - exposures.clean).std())
    kind = chance.weighted({"hot": 3, "stripes": 2, "wave": 2})
    if kind == "hot":
        struck = chance.random(shape) < chance.log_uniform(0.0001, 0.005)
        pattern = struck * chance.log_uniform(15, 500) * chance.uniform(0.5, 1, shape)
    elif kind == "stripes":
        pattern = chance.log_uniform(0.2, 2) * chance.white((shape[0], 1, 1))
    else:
        y, x = np.ogrid[: shape[0], : shape[1]]
        along = turned(y, x, chance.uniform(0, 3))[0][..., None]
        pattern = chance.log_uniform(0.4, 4) * np.sin(along * chance.log_uniform(0.15, 2.5))
    return exposures.with_pixels(exposures.pixels + sigma * pattern)
