"""Clipping at black and white, and rounding to whole numbers."""

import numpy as np

from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def process(exposures: Exposures, rng: Rng) -> Exposures:
    steps = rng.weighted({255: 7, 1023: 1, 4095: 1, 65535: 1})
    top = 1 if steps == 255 or rng.maybe(0.4) else None
    bottom = 0 if steps == 255 or rng.maybe(0.4) else None
    return exposures.with_noisy(np.rint(exposures.noisy * steps) / steps).clipped(bottom, top)
