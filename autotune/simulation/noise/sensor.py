"""CCD and CMOS sensors: Poisson photons and Gaussian read noise (Foi et al., 2008)."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred
from autotune.simulation.exposures import Exposures, twice


def expose(scene: Array, chance: Chance) -> Exposures:
    full = chance.log_uniform(2, 5000)  # photons at a brightness of 1
    noise = chance.poisson(twice(scene) * full) - scene * full
    if chance.maybe(0.25):  # a scintillator, or the camera's interpolation, spreads each photon
        halo = chance.maybe(0.6) * chance.uniform(0.1, 0.65)
        noise = (1 - halo) * blurred(noise, chance.log_uniform(0.35, 1)) + halo * blurred(
            noise, chance.log_uniform(1.2, 3)
        )
    read = chance.maybe(0.8) * chance.log_uniform(0.2, 8) * min(full / 30, 1) * chance.white(noise.shape)
    if chance.maybe(0.25):  # in sCMOS, each pixel has an amplifier of its own
        read *= np.exp(chance.uniform(0.2, 0.6) * chance.white(scene.shape))
    if chance.maybe(0.1):
        read += chance.uniform(0.1, 0.4) * read.std() * chance.white((2, len(scene), 1, 1))
    return Exposures.of(scene, scene + (noise + read) / full)
