"""Images in two tones: printer's screens, ordered dither and error diffusion."""

import numpy as np
from PIL import Image

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched
from autotune.simulation.scenes import leaves


def draw(side: int, rng: Rng) -> Array:
    tones = leaves.draw(side, rng) if rng.maybe(0.5) else rng.power_law((side, side), 2)
    tones = stretched(blurred(tones, 2))
    kind = rng.weighted({"screen": 5, "ordered": 1, "diffused": 1})
    if kind == "diffused":
        return np.array(Image.fromarray((255 * tones).astype(np.uint8)).convert("1"), np.float32)
    if kind == "ordered":
        matrix = np.zeros((1, 1))
        for _ in range(rng.integers(1, 4)):
            matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
        screen = np.tile((matrix + 0.5) / matrix.size, (side, side))[:side, :side]
    else:
        y, x = (2 * np.pi * axis for axis in rng.warped_grid(side, 1))
        period = rng.log_uniform(3.5, 12)
        screen = stretched(np.cos(y / period) + rng.maybe(0.8) * np.cos(x / period))
    return blurred((tones > screen).astype(np.float32), rng.maybe(0.7) * rng.uniform(0.4, 1.1))
