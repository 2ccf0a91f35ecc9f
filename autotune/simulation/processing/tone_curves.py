"""A display gamma, applied after the noise."""

from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures


def process(exposures: Exposures, chance: Chance) -> Exposures:
    toe = chance.log_uniform(0.002, 0.1)
    return exposures.with_pixels((exposures.pixels.clip(0) + toe) ** chance.uniform(0.4, 0.8))
