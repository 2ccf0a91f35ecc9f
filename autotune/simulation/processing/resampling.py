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
    zoom = 1 if angle and rng.maybe(0.7) else 2 if rng.maybe(0.25) else rng.log_uniform(1.1, 3.5)
    cosine, sine, margin = math.cos(angle) / zoom, math.sin(angle) / zoom, max(height, width) // 4
    left = margin + (width - cosine * width - sine * height) / 2 + rng.maybe(0.5) * rng.random()
    top = margin + (height + sine * width - cosine * height) / 2
    matrix, method = (cosine, sine, left, -sine, cosine, top), rng.weighted(_FILTERS)
    lanczos = not angle and rng.maybe(0.35)

    def moved(plane: Array) -> Array:
        image = Image.fromarray(np.pad(plane.astype(np.float32), margin, "symmetric"))
        if lanczos:
            box = left, top, left + width / zoom, top + height / zoom
            return np.asarray(image.resize((width, height), Image.Resampling.LANCZOS, box))
        return np.asarray(image.transform((width, height), Image.Transform.AFFINE, matrix, method))

    pixels = np.array([[moved(plane) for plane in each] for each in np.moveaxis(exposures.pixels, -1, 1)])
    level_map = None if exposures.level_map is None else moved(exposures.level_map)
    return replace(exposures.with_pixels(np.moveaxis(pixels, 1, -1)), level_map=level_map)
