"""Smooth balls and rods: seen through, as in a radiograph, or lit and opaque, as in a rendering."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched, turned


def draw(side: int, rng: Rng) -> Array:
    y, x = np.indices((side, side), np.float32)
    seen_through = rng.maybe(0.55)
    image = rng.log_uniform(0.01, 0.3) * rng.power_law(y.shape, 3)
    for _ in range(int(rng.log_uniform(2, 16))):
        along, across = turned(y - rng.uniform(0, side), x - rng.uniform(0, side), rng.uniform(0, np.pi))
        radius = side * rng.log_uniform(0.03, 0.4)
        elongation = rng.choice([1, 2, 20])
        distance = np.hypot(along / elongation, across) / radius
        thickness = np.sqrt(np.maximum(1 - distance**2, 0))
        if seen_through:
            bore = rng.uniform(0.5, 0.9) if rng.maybe(0.4) else 0  # a bone or a pipe is hollow
            image += rng.uniform(0.2, 1) * (thickness - np.sqrt(np.maximum(bore**2 - distance**2, 0)))
        else:
            lit = rng.uniform(0.2, 1) * (0.6 * thickness + 0.4 * across / radius) + rng.uniform(-0.5, 0.5)
            image = np.where(distance < 1, lit, image)
    return stretched(blurred(image, rng.log_uniform(0.4, 2.5)))
