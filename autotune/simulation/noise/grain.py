"""Correlated Gaussian noise: film grain, smear along lines, blotches, and what filters leave."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred, filtered, frequencies, standardised, turned
from autotune.simulation.exposures import Exposures
from autotune.simulation.noise.white import added


def expose(scene: Array, chance: Chance) -> Exposures:
    white = chance.white((2, *scene.shape))
    y, x = frequencies(scene.shape)
    kind = chance.weighted(
        {"round": 10, "smeared": 3, "blotchy": 4, "band": 2, "box": 1, "pink": 1, "haloed": 3, "matern": 5}
    )
    if kind == "round":
        width = chance.log_uniform(0.4, 1.7)
        noise = blurred(white, (width, width * (chance.log_uniform(0.6, 1.6) if chance.maybe(0.3) else 1)))
    elif kind == "smeared":
        along = turned(y, x, chance.uniform(0, 3) if chance.maybe(0.15) else np.pi / 2)[0]
        length = 2 * np.pi * chance.log_uniform(0.6, 10) * along
        noise = filtered(white, np.exp(-(length**2) / 2) if chance.maybe(0.5) else (1 + length**2) ** -0.5)
    elif kind == "blotchy":
        noise = blurred(white, chance.log_uniform(1.4, 4.5))
    elif kind == "band":
        noise = blurred(white, chance.log_uniform(0.3, 1.3))
        noise -= chance.uniform(0.5, 1) * blurred(noise, chance.log_uniform(0.8, 3))
    elif kind == "haloed":  # a narrow core with wide skirts, as interpolation and phosphors give
        noise = blurred(white, chance.uniform(0.4, 0.9)) + chance.uniform(0.3, 3) * blurred(
            white, chance.log_uniform(1.2, 4)
        )
    elif kind == "matern":  # level at coarse scales, and then falling as a power of the frequency
        knee = chance.log_uniform(0.03, 0.25)
        noise = filtered(white, (1 + (y**2 + x**2) / knee**2) ** -chance.uniform(0.25, 0.9))
        noise = blurred(noise, chance.uniform(0.2, 0.7))
    elif kind == "box":
        noise = filtered(white, np.sinc(chance.integers(2, 5) * y) * np.sinc(chance.integers(2, 5) * x))
    else:
        noise = filtered(white, (np.hypot(y, x) + 0.03) ** -chance.uniform(0.3, 0.9))
    noise = standardised(noise)
    if chance.maybe(0.8 if kind == "blotchy" else 0.3):
        noise += chance.log_uniform(0.1, 1.6) * chance.white(noise.shape)
    if scene.shape[-1] > 1 and chance.maybe(0.25):  # coarser in colour than in luminance
        luminance = noise.mean(-1, keepdims=True)
        noise = luminance + chance.uniform(1, 4) * blurred(noise - luminance, chance.log_uniform(0.8, 3))
    return added(scene, noise, chance)
