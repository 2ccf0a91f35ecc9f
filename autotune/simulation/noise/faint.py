"""Next to no noise, so that all the grain there is belongs to the scene."""

from autotune.core.types import Array
from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures


def expose(scene: Array, chance: Chance) -> Exposures:
    sigma = chance.log_uniform(0.0005, 0.006) if chance.maybe(0.8) else 0.0
    return Exposures.of(scene, scene + sigma * chance.white((2, *scene.shape)))
