"""Electron multiplication, whose gamma-distributed gain doubles the shot noise (Hirsch et al., 2013)."""

from autotune.core.types import Array
from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures, twice


def expose(scene: Array, chance: Chance) -> Exposures:
    full = chance.log_uniform(1.5, 400)
    light = scene * full + chance.log_uniform(0.003, 0.3)  # clocking makes electrons too
    electrons = chance.gamma(chance.poisson(twice(light)))
    read = chance.log_uniform(0.02, 0.8) * chance.white(electrons.shape)
    return Exposures.of(light / full, (electrons + read) / full)
