"""Unsharp masking, which lifts the finer noise."""

from dataclasses import replace

import numpy as np

from autotune.core.numbers import quotient
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, blurred


def process(exposures: Exposures, rng: Rng) -> Exposures:
    pixels = exposures.pixels
    edges = pixels.mean(-1, keepdims=True) if rng.maybe(0.5) else pixels
    edges = edges - blurred(edges, rng.log_uniform(0.6, 2.2))
    if rng.maybe(0.5):  # with a threshold that spares flat areas, so noise is lifted only in the detail
        activity = blurred(edges**2, rng.uniform(0.7, 2))
        threshold = rng.log_uniform(0.7, 6) * np.mean((edges[1] - edges[2]) ** 2) / 2
        edges = edges * quotient(activity, activity + threshold, at_zero=0)
    return replace(exposures.with_pixels(pixels + rng.log_uniform(0.3, 3) * edges), speckled=False)
