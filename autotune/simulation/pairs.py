"""Put a scene through a source of noise, and then through other software."""

from types import ModuleType

from autotune.core.types import Array
from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures
from autotune.simulation.noise import COLOUR, GREY, camera
from autotune.simulation.processing import PROCESSING, digitising


def simulate(scene: Array, chance: Chance, source: ModuleType | None = None) -> Exposures:
    """Expose a (Y, X, channel) scene twice. By default the source of noise is drawn at random."""
    source = source or chance.weighted(GREY if scene.shape[-1] == 1 else COLOUR)
    exposures: Exposures = source.expose(scene, chance)
    for step, probability in PROCESSING.items():
        if source is camera:  # its pictures nearly always have 8 bits, and are seldom edited
            probability = 0.9 if step is digitising else probability / 3
        if chance.maybe(probability):
            exposures = step.process(exposures, chance)
    return exposures
