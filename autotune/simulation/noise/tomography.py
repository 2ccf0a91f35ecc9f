"""Filtered back-projection, whose noise power rises with frequency until the filter's window cuts it off.

Rays through more matter are noisier, which makes streaks (Kak and Slaney, 1988, chapter 5).
"""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, filtered, frequencies, standardised

_DIRECTIONS = 4


def expose(scene: Array, rng: Rng) -> Exposures:
    y, x = frequencies(scene.shape)
    radius = np.hypot(y, x)
    angle = np.arctan2(y, x) + rng.uniform(0, np.pi)
    cutoff = rng.uniform(0.25, 0.9)
    window = np.cos(np.pi / 2 * np.minimum(radius / cutoff, 1)).clip(0) ** rng.uniform(0.3, 4)
    ramp = np.sqrt(radius + 0.004) * window
    streaks = rng.log_uniform(0.03, 0.5)
    noise = np.zeros((2, *scene.shape), np.float32)
    for index in range(_DIRECTIONS):
        sector = np.cos(angle - np.pi * index / _DIRECTIONS) ** 3
        level = np.exp(streaks * (rng.normal() + rng.power_law(scene.shape[:2], 3) / 2))
        noise += level[..., None] * filtered(rng.white(noise.shape), ramp * np.abs(sector))
    return Exposures.of(scene, scene + rng.log_uniform(0.005, 0.2) * standardised(noise))
