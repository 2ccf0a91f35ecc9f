"""Correlated Gaussian noise: film grain, smear along lines, blotches, and what filters leave."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.noise.white import added
from autotune.simulation.random_fields import Rng, blurred, filtered, frequencies, standardised, turned


def expose(scene: Array, rng: Rng) -> Exposures:
    white = rng.white((2, *scene.shape))
    y, x = frequencies(scene.shape)
    kind = rng.weighted(
        {"round": 10, "smeared": 3, "blotchy": 4, "band": 2, "box": 1, "pink": 1, "haloed": 3, "matern": 5}
    )
    if kind == "round":
        width = rng.log_uniform(0.4, 1.7)
        noise = blurred(white, (width, width * (rng.log_uniform(0.6, 1.6) if rng.maybe(0.3) else 1)))
    elif kind == "smeared":
        along = turned(y, x, rng.uniform(0, 3) if rng.maybe(0.15) else np.pi / 2)[0]
        length = 2 * np.pi * rng.log_uniform(0.6, 10) * along
        noise = filtered(white, np.exp(-(length**2) / 2) if rng.maybe(0.5) else (1 + length**2) ** -0.5)
    elif kind == "blotchy":
        noise = blurred(white, rng.log_uniform(1.4, 4.5))
    elif kind == "band":
        noise = blurred(white, rng.log_uniform(0.3, 1.3))
        noise -= rng.uniform(0.5, 1) * blurred(noise, rng.log_uniform(0.8, 3))
    elif kind == "haloed":  # a narrow core with wide skirts, as interpolation and phosphors give
        core = blurred(white, rng.uniform(0.4, 0.9))
        noise = core + rng.uniform(0.3, 3) * blurred(white, rng.log_uniform(1.2, 4))
    elif kind == "matern":  # level at coarse scales, and then falling as a power of the frequency
        knee = rng.log_uniform(0.03, 0.25)
        noise = filtered(white, (1 + (y**2 + x**2) / knee**2) ** -rng.uniform(0.25, 0.9))
        noise = blurred(noise, rng.uniform(0.2, 0.7))
    elif kind == "box":
        noise = filtered(white, np.sinc(rng.integers(2, 5) * y) * np.sinc(rng.integers(2, 5) * x))
    else:
        noise = filtered(white, (np.hypot(y, x) + 0.03) ** -rng.uniform(0.3, 0.9))
    noise = standardised(noise)
    if rng.maybe(0.8 if kind == "blotchy" else 0.3):
        noise += rng.log_uniform(0.1, 1.6) * rng.white(noise.shape)
    if scene.shape[-1] > 1 and rng.maybe(0.25):  # coarser in colour than in luminance
        luminance = noise.mean(-1, keepdims=True)
        noise = luminance + rng.uniform(1, 4) * blurred(noise - luminance, rng.log_uniform(0.8, 3))
    return added(scene, noise, rng)
