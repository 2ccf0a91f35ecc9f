"""Scanned film: clumps of silver or clouds of dye, most visible in the mid-tones.

The variance follows the Boolean model's c (1 - c), where c is the share of the film that grains cover (Newson
et al., 2017; doi:10.1111/cgf.13159).
"""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, blurred, standardised


def expose(scene: Array, rng: Rng) -> Exposures:
    size = rng.log_uniform(0.4, 1.6)
    scene = blurred(scene, size * rng.uniform(0.7, 2))  # film resolves less than its grain
    white = rng.white(twice(scene).shape)
    grain = standardised(blurred(white, size)) + rng.uniform(0, 0.5) * standardised(blurred(white, 3 * size))
    grain += rng.uniform(-0.12, 0.12) * (grain**2 - np.mean(grain**2))
    if scene.shape[-1] > 1:  # the layers differ in speed, and the scanner mixes them
        grain = grain * rng.uniform(0.7, 1.5, scene.shape[-1])
        grain += rng.log_uniform(0.1, 3) * grain.mean(-1, keepdims=True)
    covered = 0.04 + 0.92 * scene
    level = rng.log_uniform(0.015, 0.25) * np.sqrt(covered * (1 - covered))
    scanner = rng.log_uniform(0.001, 0.015) * rng.white(white.shape)
    return Exposures.of(scene, scene + level * standardised(grain) + scanner)
