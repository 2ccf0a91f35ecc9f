"""Points of light: stars, beads and single molecules, from sparse to crowded."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched


def draw(side: int, rng: Rng) -> Array:
    shape = (side, side)
    share = rng.log_uniform(0.0003, 0.08)
    spread = rng.log_uniform(0.1, 1.6)
    points = (rng.random(shape) < share) * np.exp(spread * rng.white(shape))
    stars = stretched(blurred(points, rng.log_uniform(0.7, 2.5)))
    glow = stretched(np.exp(rng.power_law(shape, rng.uniform(1.5, 2.5))))
    return stretched(stars + rng.maybe(0.5) * rng.log_uniform(0.01, 1) * glow)
