"""Long fine scratches that run one way: brushed and machined metal, wood, and muscle fibres."""

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, standardised, stretched

_TABLE = 512  # the side of the random table from which scratches are read


def draw(side: int, rng: Rng) -> Array:
    shape = side, side
    across, along = rng.warped_grid(side, 4)
    if rng.maybe(0.15):  # turned on a lathe
        y, x = np.indices(shape) - rng.uniform(-side, 2 * side, (2, 1, 1))
        across = np.hypot(y, x)
        along = side * np.arctan2(y, x)
    width = rng.log_uniform(0.8, 3)
    length = rng.log_uniform(5, 150)
    scratches = np.zeros(shape, np.float32)
    for octave in range(rng.integers(1, 4)):
        places = across / width / 2.5**octave, along / length / 1.5**octave
        depths = ndimage.map_coordinates(rng.white((_TABLE, _TABLE)), places, order=1, mode="grid-wrap")
        scratches += rng.uniform(0.3, 1) * depths
    if rng.maybe(0.4):  # a few glint
        scratches = np.exp(rng.uniform(0.2, 0.7) * standardised(scratches))
    scratches = standardised(blurred(scratches, rng.uniform(0.2, 0.7)))
    return stretched(scratches + rng.log_uniform(0.03, 4) * rng.power_law(shape, 3))
