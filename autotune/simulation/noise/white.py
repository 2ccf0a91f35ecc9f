"""White noise: Gaussian, or with heavy tails."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def expose(scene: Array, rng: Rng) -> Exposures:
    shape = (2, *scene.shape)
    tails = rng.weighted({"gaussian": 85, "student": 8, "laplace": 4, "uniform": 3})
    if tails == "student":
        noise = rng.standard_t(rng.log_uniform(2.8, 8), shape)
    elif tails == "laplace":
        noise = rng.laplace(size=shape)
    else:
        noise = rng.white(shape) if tails == "gaussian" else rng.uniform(-1, 1, shape)
    return added(scene, noise, rng)


def added(scene: Array, noise: Array, rng: Rng) -> Exposures:
    """Add noise at a random level, which may differ by channel and follow the brightness."""
    if scene.shape[-1] > 1 and rng.maybe(0.35):
        shared = rng.maybe(0.6) * rng.log_uniform(0.2, 6) * noise.mean(-1, keepdims=True)
        noise = noise * np.exp(rng.normal(0, 0.2, scene.shape[-1])) + shared
    level: Array | float = rng.log_uniform(0.005, 0.25) / noise.std()
    if rng.maybe(0.2):
        lifted = scene + rng.log_uniform(0.01, 0.3)
        level = level * (lifted / lifted.mean()) ** rng.uniform(-0.4, 0.8)
    return Exposures.of(scene, scene + level * noise)
