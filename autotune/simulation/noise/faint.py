"""Next to no noise, so that all the grain there is belongs to the scene."""

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def expose(scene: Array, rng: Rng) -> Exposures:
    sigma = rng.log_uniform(0.0005, 0.012) if rng.maybe(0.87) else 0.0
    return Exposures.of(scene, scene + sigma * rng.white((2, *scene.shape)))
