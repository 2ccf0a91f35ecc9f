"""Regular patterns: crystals, gratings, weaves, screens and tiles."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, standardised, stretched, turned


def draw(side: int, rng: Rng) -> Array:
    y, x = rng.warped_grid(side, 12)
    period = rng.log_uniform(2.5, 28)
    if rng.maybe(0.25):  # tiles, each of its own tone or all alike
        rows, columns = (np.floor(axis / period).astype(int) for axis in (y, x / rng.choice([1, 2])))
        repeat = rng.choice([2, 3, 8, 200])
        pattern = rng.random((repeat, repeat))[rows % repeat, columns % repeat]
        joints = np.minimum(y % period, x % period) < rng.maybe(0.5) * period / 5
        pattern = blurred(np.where(joints, 0, pattern), rng.log_uniform(0.3, 1))
    else:
        count = rng.integers(1, 5)
        regular = rng.maybe(0.6)
        pattern = np.zeros(y.shape)
        for index in range(count):
            along = turned(y, x, np.pi * (index / count if regular else rng.random()))[0]
            pattern += np.cos(2 * np.pi * along / period / (1 if regular else rng.uniform(1, 2.5)))
        pattern = standardised(pattern)
        if period > 5 and rng.maybe(0.6):  # sharper features add harmonics
            pattern = np.exp(pattern) if rng.maybe(0.5) else np.tanh(rng.uniform(1, 5) * pattern)
    contrast = np.exp(rng.log_uniform(0.01, 0.6) * rng.power_law(y.shape, 2))
    shading = rng.log_uniform(0.01, 1.5) * rng.power_law(y.shape, rng.uniform(1.5, 2.5))
    return stretched(standardised(pattern) * contrast + shading)
