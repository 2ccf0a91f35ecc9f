"""White noise: Gaussian, or with heavy tails."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures


def expose(scene: Array, chance: Chance) -> Exposures:
    shape = (2, *scene.shape)
    tails = chance.weighted({"gaussian": 85, "student": 8, "laplace": 4, "uniform": 3})
    if tails == "student":
        noise = chance.standard_t(chance.log_uniform(2.8, 8), shape)
    elif tails == "laplace":
        noise = chance.laplace(size=shape)
    else:
        noise = chance.white(shape) if tails == "gaussian" else chance.uniform(-1, 1, shape)
    return added(scene, noise, chance)


def added(scene: Array, noise: Array, chance: Chance) -> Exposures:
    """Add noise at a random level, which may differ by channel and follow the brightness."""
    if scene.shape[-1] > 1 and chance.maybe(0.35):
        shared = chance.maybe(0.6) * chance.log_uniform(0.2, 6) * noise.mean(-1, keepdims=True)
        noise = noise * np.exp(chance.normal(0, 0.2, scene.shape[-1])) + shared
    level: Array | float = chance.log_uniform(0.005, 0.25) / noise.std()
    if chance.maybe(0.2):
        lifted = scene + chance.log_uniform(0.01, 0.3)
        level = level * (lifted / lifted.mean()) ** chance.uniform(-0.4, 0.8)
    return Exposures.of(scene, scene + level * noise)
