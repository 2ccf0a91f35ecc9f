"""Hot pixels, stripes and waves. They have steps of their own, so here they count as part of the scene."""

import numpy as np

from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, turned


def process(exposures: Exposures, rng: Rng) -> Exposures:
    shape = exposures.clean.shape
    sigma = float((exposures.noisy - exposures.clean).std())
    kind = rng.weighted({"hot": 3, "stripes": 2, "wave": 2})
    if kind == "hot":
        struck = rng.random(shape) < rng.log_uniform(0.0001, 0.005)
        pattern = struck * rng.log_uniform(15, 500) * rng.uniform(0.5, 1, shape)
    elif kind == "stripes":
        pattern = rng.log_uniform(0.2, 2) * rng.white((shape[0], 1, 1))
    else:
        y, x = np.ogrid[: shape[0], : shape[1]]
        along = turned(y, x, rng.uniform(0, 3))[0][..., None]
        pattern = rng.log_uniform(0.4, 4) * np.sin(along * rng.log_uniform(0.15, 2.5))
    return exposures.with_pixels(exposures.pixels + sigma * pattern)
