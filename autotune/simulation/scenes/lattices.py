"""Regular patterns: crystals, gratings, weaves, screens and tiles."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred, standardised, stretched, turned


def draw(side: int, chance: Chance) -> Array:
    y, x = chance.warped_grid(side, 12)
    period = chance.log_uniform(2.5, 28)
    if chance.maybe(0.25):  # tiles, each of its own tone or all alike
        rows, columns = (np.floor(each / period).astype(int) for each in (y, x / chance.choice([1, 2])))
        repeat = chance.choice([2, 3, 8, 200])
        pattern = chance.random((repeat, repeat))[rows % repeat, columns % repeat]
        joints = np.minimum(y % period, x % period) < chance.maybe(0.5) * period / 5
        pattern = blurred(np.where(joints, 0, pattern), chance.log_uniform(0.3, 1))
    else:
        count, regular = chance.integers(1, 5), chance.maybe(0.6)
        pattern = np.zeros(y.shape)
        for index in range(count):
            along = turned(y, x, np.pi * (index / count if regular else chance.random()))[0]
            pattern += np.cos(2 * np.pi * along / period / (1 if regular else chance.uniform(1, 2.5)))
        pattern = standardised(pattern)
        if period > 5 and chance.maybe(0.6):  # sharper features add harmonics
            pattern = np.exp(pattern) if chance.maybe(0.5) else np.tanh(chance.uniform(1, 5) * pattern)
    contrast = np.exp(chance.log_uniform(0.01, 0.6) * chance.power_law(y.shape, 2))
    shading = chance.log_uniform(0.01, 1.5) * chance.power_law(y.shape, chance.uniform(1.5, 2.5))
    return stretched(standardised(pattern) * contrast + shading)
