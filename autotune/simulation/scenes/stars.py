"""Points of light: stars, beads and single molecules, from sparse to crowded."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred, stretched


def draw(side: int, chance: Chance) -> Array:
    shape, share = (side, side), chance.log_uniform(0.0003, 0.08)
    spread = chance.log_uniform(0.1, 1.6)
    points = (chance.random(shape) < share) * np.exp(spread * chance.white(shape))
    stars = stretched(blurred(points, chance.log_uniform(0.7, 2.5)))
    glow = stretched(np.exp(chance.power_law(shape, chance.uniform(1.5, 2.5))))
    return stretched(stars + chance.maybe(0.5) * chance.log_uniform(0.01, 1) * glow)
