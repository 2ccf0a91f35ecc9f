"""Unsharp masking, which lifts the finer noise."""

from dataclasses import replace

from autotune.simulation.chance import Chance, blurred
from autotune.simulation.exposures import Exposures


def process(exposures: Exposures, chance: Chance, most: float = 3) -> Exposures:
    pixels = exposures.pixels
    edges = pixels.mean(-1, keepdims=True) if chance.maybe(0.5) else pixels
    edges = edges - blurred(edges, chance.log_uniform(0.6, 2.2))
    return replace(exposures.with_pixels(pixels + chance.log_uniform(0.3, most) * edges), speckled=False)
