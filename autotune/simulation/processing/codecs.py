"""JPEG and WebP, which wipe faint noise from flat areas and leave it beside edges."""

import io

import numpy as np
from PIL import Image

from autotune.core.types import Array
from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures


def process(exposures: Exposures, chance: Chance) -> Exposures:
    codec = chance.weighted({"JPEG": 3, "WEBP": 1})
    exposures = compressed(exposures, codec, int(chance.uniform(55, 98)), int(chance.choice([0, 2, 2])))
    if chance.maybe(0.3):  # cropped afterwards, off the codec's grid
        top, left = chance.integers(8, size=2)
        padded = np.pad(exposures.pixels, [(0, 0), (top, 0), (left, 0), (0, 0)], "symmetric")
        return exposures.with_pixels(padded[:, : -top or None, : -left or None])
    return exposures


def compressed(exposures: Exposures, codec: str, quality: int, subsampling: int) -> Exposures:
    def stored(pixels: Array) -> Array:
        image, file = Image.fromarray(np.rint(255 * pixels).astype(np.uint8).squeeze()), io.BytesIO()
        image.save(file, codec, quality=quality, subsampling=subsampling, method=2)
        return np.asarray(Image.open(file).convert(image.mode), np.float32).reshape(pixels.shape) / 255

    exposures = exposures.clipped(0, 1)
    return exposures.with_noisy(np.stack([stored(each) for each in exposures.noisy]))
