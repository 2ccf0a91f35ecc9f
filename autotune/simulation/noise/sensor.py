"""CCD and CMOS sensors: Poisson photons and Gaussian read noise (Foi et al., 2008)."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, blurred


def expose(scene: Array, rng: Rng) -> Exposures:
    full = rng.log_uniform(2, 5000)  # photons at a brightness of 1
    noise = rng.poisson(twice(scene) * full) - scene * full
    if rng.maybe(0.15):  # charge diffusion, or the camera's interpolation, spreads each photon
        noise = blurred(noise, rng.log_uniform(0.35, 1))
    read = rng.maybe(0.8) * rng.log_uniform(0.2, 8) * min(full / 30, 1) * rng.white(noise.shape)
    if rng.maybe(0.25):  # in sCMOS, each pixel has an amplifier of its own
        read *= np.exp(rng.uniform(0.2, 0.6) * rng.white(scene.shape))
    if rng.maybe(0.1):
        read += rng.uniform(0.1, 0.4) * read.std() * rng.white((2, len(scene), 1, 1))
    return Exposures.of(scene, scene + (noise + read) / full)
