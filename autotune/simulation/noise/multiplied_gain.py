"""Electron multiplication, whose gamma-distributed gain doubles the shot noise.

The model is that of Hirsch et al. (2013), doi:10.1371/journal.pone.0053671.
"""

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng


def expose(scene: Array, rng: Rng) -> Exposures:
    full = rng.log_uniform(1.5, 400)
    light = scene * full + rng.log_uniform(0.003, 0.3)  # clocking makes electrons too
    electrons = rng.gamma(rng.poisson(twice(light)))
    read = rng.log_uniform(0.02, 0.8) * rng.white(electrons.shape)
    return Exposures.of(light / full, (electrons + read) / full)
