"""An exposure or a levels setting that puts the paper, the sky or a bright field at white."""

import numpy as np

from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def process(exposures: Exposures, rng: Rng) -> Exposures:
    bright = float(np.quantile(exposures.clean[::2, ::2], rng.uniform(0.55, 0.97)))
    sigma = float(np.std(exposures.noisy - exposures.clean))
    white = max(bright + rng.uniform(-0.5, 1.5) * sigma, 0.05)
    return exposures.with_pixels(np.minimum(exposures.pixels / white, 1))
