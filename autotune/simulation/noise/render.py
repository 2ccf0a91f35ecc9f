"""Path tracing: a pixel is the mean of a few random paths (Kajiya, 1986; doi:10.1145/15922.15902).

A path brings light in the surface's own colour, so the channels share their noise. Its level differs from one
surface to the next, and a sky or a lamp has none.
"""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, blurred, standardised


def expose(scene: Array, rng: Rng) -> Exposures:
    scene = blurred(scene, rng.log_uniform(0.4, 3))
    spread = _spread_by_surface(scene, rng)
    if rng.maybe(0.4):
        sky = rng.power_law(scene.shape[:2], 3.2)[..., None] > rng.uniform(0, 1.2)
        glow = 1 + 0.05 * rng.power_law(scene.shape[:2], 3.5)[..., None]
        scene = np.where(sky, glow * rng.uniform(0.05, 0.9) * rng.uniform(0.8, 1.1, scene.shape[-1]), scene)
        spread = np.where(sky, 0, spread)
    gamma = 2.2 if rng.maybe(0.75) else 1
    light = scene.clip(0) ** gamma
    paths = int(rng.log_uniform(1, 300))
    traced = _mean_of_paths(spread, paths, rng)
    # Light that bounced off something coloured, or that was traced at one wavelength, differs by channel.
    tint = rng.log_uniform(0.02, 0.6) * np.sqrt(spread / paths).clip(max=1) * rng.white(twice(scene).shape)
    noisy = (light * traced * np.exp(tint)) ** (1 / gamma)
    exposures = Exposures.of(scene, noisy)
    return exposures.clipped(0, 1) if rng.maybe(0.8) else exposures


def _spread_by_surface(scene: Array, rng: Rng) -> Array:
    """The relative variance of one path. Surfaces of one colour are alike, and shadows are noisier."""
    brightness = scene.mean(-1, keepdims=True) + 0.03
    material = np.sin(blurred(scene, 1) @ rng.normal(0, 5, (scene.shape[-1], 1)) + rng.uniform(0, 7))
    lighting = rng.power_law(scene.shape[:2], 2.6)[..., None]
    logarithm = rng.uniform(0, 1.3) * material + rng.uniform(0, 0.7) * lighting
    logarithm -= rng.uniform(0, 0.8) * standardised(np.log(brightness))
    return np.asarray(rng.log_uniform(0.15, 6) * np.exp(logarithm.clip(-3, 3)))


def _mean_of_paths(spread: Array, paths: int, rng: Rng) -> Array:
    """A factor with a mean of 1. A path finds light or does not, and a rare one finds far more."""
    reaches_light = 1 / (1 + spread)
    hits = rng.binomial(paths, twice(reaches_light))
    evenness = rng.log_uniform(1, 100)
    mean = rng.gamma(evenness * hits) / evenness / (paths * reaches_light)
    mean = np.where(spread > 0, mean, 1)
    if rng.maybe(0.3):
        fireflies = rng.random(mean.shape) < rng.log_uniform(2e-4, 0.02) * (spread > 0)
        mean += fireflies * rng.exponential(rng.log_uniform(2, 12), mean.shape) * np.sqrt(spread / paths)
    return np.asarray(mean)
