"""Smooth bodies with sharp outlines, as in CT and MRI, and nearly empty fields."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched, turned


def draw(side: int, rng: Rng) -> Array:
    shape = side, side
    y, x = rng.warped_grid(side, 15)
    body = np.zeros(shape, np.float32)
    for index in range(int(rng.log_uniform(2, 30))):
        centre = tuple(rng.integers(side // 5, side - side // 5, 2))
        along, across = turned(y - y[centre], x - x[centre], rng.uniform(0, 3))
        radius = side * (rng.log_uniform(0.01, 0.25) if index else 0.4)
        inside = np.hypot(along, across * rng.uniform(1, 2)) < radius
        body[inside] = rng.random() if rng.maybe(0.4) else rng.normal(0.5, 0.04)
    if rng.maybe(0.6):  # folds, as in a brain, or layers, as in a retina
        folds = blurred(rng.power_law(shape, 1.5, rng.choice([1, 1, 15])), rng.uniform(1, 3))
        body *= 1 + rng.log_uniform(0.03, 0.6) * np.tanh(rng.uniform(1, 6) * folds)
    return stretched(blurred(body, rng.log_uniform(0.5, 2) if rng.maybe(0.8) else 8))
