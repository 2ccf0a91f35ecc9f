"""JPEG, JPEG 2000 and WebP, which wipe faint noise from flat areas and leave it beside edges."""

import io
from typing import Any

import numpy as np
from PIL import Image

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def process(exposures: Exposures, rng: Rng) -> Exposures:
    codec = rng.weighted({"JPEG": 7, "WEBP": 2, "JPEG2000": 1})
    exposures = compressed(exposures, codec, int(rng.uniform(55, 98)), int(rng.choice([0, 2, 2])))
    if rng.maybe(0.3):  # cropped afterwards, off the codec's grid
        top, left = rng.integers(8, size=2)
        padded = np.pad(exposures.pixels, [(0, 0), (top, 0), (left, 0), (0, 0)], "symmetric")
        return exposures.with_pixels(padded[:, : -top or None, : -left or None])
    return exposures


def compressed(exposures: Exposures, codec: str, quality: int, subsampling: int) -> Exposures:
    options: dict[str, Any] = {"quality": quality, "subsampling": subsampling, "method": 2}
    if codec == "JPEG2000":  # its quality is a PSNR
        options = {"irreversible": True, "quality_mode": "dB", "quality_layers": [20 + 0.3 * quality]}

    def stored(pixels: Array) -> Array:
        image = Image.fromarray(np.rint(255 * pixels).astype(np.uint8).squeeze())
        file = io.BytesIO()
        image.save(file, codec, **options)
        return np.asarray(Image.open(file).convert(image.mode), np.float32).reshape(pixels.shape) / 255

    exposures = exposures.clipped(0, 1)
    return exposures.with_noisy(np.stack([stored(exposure) for exposure in exposures.noisy]))
