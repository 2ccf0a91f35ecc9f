"""Random texture: terrain, stone, cloth, foam and brushed surfaces."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, standardised, stretched


def draw(side: int, rng: Rng) -> Array:
    shape = side, side
    stretch = rng.log_uniform(1, 12) if rng.maybe(0.35) else 1
    field = rng.power_law(shape, rng.uniform(0.9, 2.1), stretch)
    kind = rng.weighted({"plain": 3, "foam": 2, "ridges": 1, "glints": 1, "relief": 1})
    if kind == "foam":
        if rng.maybe(0.5):
            field = standardised(blurred(rng.white(shape), rng.log_uniform(0.8, 4)))
        field = np.tanh((field + rng.normal(0, 0.5)) * rng.log_uniform(2, 20))
    elif kind == "ridges":
        field = np.abs(blurred(field, 0.7)) * rng.choice([-1, 1])
    elif kind == "glints":
        field = np.exp(field * rng.uniform(0.3, 0.9)) * rng.choice([-1, 1])
    elif kind == "relief":
        ground = np.abs(rng.power_law(shape, rng.uniform(1.8, 2.6), stretch))
        field = np.tanh(standardised(np.gradient(ground, axis=0)))
    if rng.maybe(0.5):  # rougher in some places than in others
        field = standardised(field) * np.exp(rng.uniform(0.1, 0.7) * rng.power_law(shape, 1.8))
    return stretched(field)
