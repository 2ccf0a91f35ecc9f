"""Enlarging, turning and shifting, which correlate the noise."""

import math
from dataclasses import replace

import numpy as np
from PIL import Image

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng

_FILTERS = {Image.Resampling.NEAREST: 1, Image.Resampling.BILINEAR: 4, Image.Resampling.BICUBIC: 5}


def process(exposures: Exposures, rng: Rng) -> Exposures:
    height, width = exposures.clean.shape[:2]
    angle = rng.maybe(0.45) * rng.uniform(-0.8, 0.8)
    zoom = 1.0
    if not (angle and rng.maybe(0.7)):
        zoom = 2 if rng.maybe(0.25) else rng.log_uniform(1.1, 3.5)
    cosine = math.cos(angle) / zoom
    sine = math.sin(angle) / zoom
    margin = max(height, width) // 4
    left = margin + (width - cosine * width - sine * height) / 2 + rng.maybe(0.5) * rng.random()
    top = margin + (height + sine * width - cosine * height) / 2
    matrix = (cosine, sine, left, -sine, cosine, top)
    method = rng.weighted(_FILTERS)
    lanczos = not angle and rng.maybe(0.35)

    def moved(plane: Array) -> Array:
        image = Image.fromarray(np.pad(plane.astype(np.float32), margin, "symmetric"))
        if lanczos:
            box = left, top, left + width / zoom, top + height / zoom
            return np.asarray(image.resize((width, height), Image.Resampling.LANCZOS, box))
        return np.asarray(image.transform((width, height), Image.Transform.AFFINE, matrix, method))

    pixels = np.array(
        [[moved(plane) for plane in channels] for channels in np.moveaxis(exposures.pixels, -1, 1)]
    )
    level_map = None if exposures.level_map is None else moved(exposures.level_map)
    return replace(exposures.with_pixels(np.moveaxis(pixels, 1, -1)), level_map=level_map)
