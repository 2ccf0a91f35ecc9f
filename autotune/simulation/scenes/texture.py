"""Random texture: terrain, stone, cloth, foam and brushed surfaces."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred, standardised, stretched


def draw(side: int, chance: Chance) -> Array:
    shape = side, side
    stretch = chance.log_uniform(1, 12) if chance.maybe(0.35) else 1
    field = chance.power_law(shape, chance.uniform(0.9, 2.1), stretch)
    kind = chance.weighted({"plain": 3, "foam": 2, "ridges": 1, "glints": 1, "relief": 1})
    if kind == "foam":
        if chance.maybe(0.5):
            field = standardised(blurred(chance.white(shape), chance.log_uniform(0.8, 4)))
        field = np.tanh((field + chance.normal(0, 0.5)) * chance.log_uniform(2, 20))
    elif kind == "ridges":
        field = np.abs(blurred(field, 0.7)) * chance.choice([-1, 1])
    elif kind == "glints":
        field = np.exp(field * chance.uniform(0.3, 0.9)) * chance.choice([-1, 1])
    elif kind == "relief":
        ground = np.abs(chance.power_law(shape, chance.uniform(1.8, 2.6), stretch))
        field = np.tanh(standardised(np.gradient(ground, axis=0)))
    if chance.maybe(0.5):  # rougher in some places than in others
        field = standardised(field) * np.exp(chance.uniform(0.1, 0.7) * chance.power_law(shape, 1.8))
    return stretched(field)
