"""X-ray and neutron screens, and image intensifiers: each quantum makes a flash with a core and a halo.

A camera then counts the flashes' light, which adds white noise (Cunningham and Shaw, 1999).
"""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, blurred, filtered, frequencies


def expose(scene: Array, rng: Rng) -> Exposures:
    core = rng.log_uniform(0.3, 1.3) if rng.maybe(0.65) else rng.log_uniform(1.3, 4)
    radius = 2 * np.pi * np.hypot(*frequencies(scene.shape))
    halo = (1 + (rng.log_uniform(1.5, 7) * radius) ** 2) ** -rng.uniform(0.6, 1.5)
    in_halo = rng.uniform(0, 0.9)
    response = (1 - in_halo) * np.exp(-((core * radius) ** 2) / 2) + in_halo * halo
    # The screen blurs the scene as it does the quanta.
    lit = blurred(scene, core) + rng.log_uniform(0.02, 0.6)
    quanta = rng.log_uniform(8, 100_000) * float(np.mean(response**2))  # at a brightness of 1
    evenness = rng.log_uniform(1, 30)  # of the flashes' brightness; an intensifier's is near 1
    flashes = rng.gamma(evenness * rng.poisson(twice(lit) * quanta)) / evenness / quanta
    noise = filtered((flashes - lit).astype(np.float32), response)
    counted = rng.log_uniform(0.08, 2.5) * noise.std() * np.sqrt(lit / lit.mean())
    exposures = Exposures.of(lit, lit + noise + counted * rng.white(noise.shape))
    if rng.maybe(0.35):  # shown as attenuation, with bones white
        attenuation = -np.log(exposures.pixels.clip(0) + 0.05)
        return exposures.with_pixels((attenuation + 0.6) / 3.6)
    return exposures.with_pixels(exposures.pixels / lit.max())
