"""A raw frame behind a Bayer filter. Coloured detail shows near half the sampling rate, as noise would."""

import numpy as np

from autotune.core.types import Array
from autotune.image.place import Place
from autotune.prepare.kinds.mosaic import Mosaic
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, blurred


def expose(scene: Array, rng: Rng) -> Exposures:
    colours = np.broadcast_to(scene, (*scene.shape[:2], 3))
    light = blurred(colours, rng.log_uniform(0.2, 1.2)) ** rng.choice([1, 2.2, 2.2])
    sensitivity = np.array([rng.uniform(0.3, 1), 1, rng.uniform(0.3, 1)], np.float32)
    rows, columns = (np.arange(length) + rng.integers(2) for length in scene.shape[:2])
    sites = np.add.outer(rows % 2, columns % 2)[..., None]
    raw = np.take_along_axis(light * sensitivity, sites, -1)
    full = rng.log_uniform(30, 20_000)
    counts = rng.poisson(twice(raw) * full) + rng.log_uniform(0.5, 6) * rng.white(twice(raw).shape)
    exposures = Exposures.of(raw, counts / full)
    if rng.maybe(0.2):  # the pattern was not recognised
        return exposures
    without_pattern, _ = Mosaic().apply(exposures.pixels, Place.of((), raw.shape))
    return exposures.with_pixels(without_pattern)
