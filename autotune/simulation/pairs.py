"""Put a scene through a source of noise, and then through other software."""

from types import ModuleType

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.noise import COLOUR, GREY, camera, raw_mosaic, render
from autotune.simulation.processing import PROCESSING, digitising
from autotune.simulation.random_fields import Rng

_SELDOM_EDITED = camera, raw_mosaic, render  # and nearly always stored as whole numbers


def simulate(scene: Array, rng: Rng, source: ModuleType | None = None) -> Exposures:
    """Expose a (Y, X, channel) scene twice. By default the source of noise is drawn at random."""
    source = source or rng.weighted(GREY if scene.shape[-1] == 1 else COLOUR)
    exposures: Exposures = source.expose(scene, rng)
    for step, probability in PROCESSING.items():
        if source in _SELDOM_EDITED:
            probability = 0.9 if step is digitising else probability / 3
        if rng.maybe(probability):
            exposures = step.process(exposures, rng)
    return exposures
