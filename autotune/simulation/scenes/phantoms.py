"""Smooth bodies with sharp outlines, as in CT and MRI, and nearly empty fields."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred, stretched, turned


def draw(side: int, chance: Chance) -> Array:
    shape = side, side
    y, x = chance.warped_grid(side, 15)
    body = np.zeros(shape, np.float32)
    for index in range(int(chance.log_uniform(2, 30))):
        centre = tuple(chance.integers(side // 5, side - side // 5, 2))
        along, across = turned(y - y[centre], x - x[centre], chance.uniform(0, 3))
        radius = side * (chance.log_uniform(0.01, 0.25) if index else 0.4)
        inside = np.hypot(along, across * chance.uniform(1, 2)) < radius
        body[inside] = chance.random() if chance.maybe(0.4) else chance.normal(0.5, 0.04)
    if chance.maybe(0.6):  # folds, as in a brain, or layers, as in a retina
        folds = blurred(chance.power_law(shape, 1.5, chance.choice([1, 1, 15])), chance.uniform(1, 3))
        body *= 1 + chance.log_uniform(0.03, 0.6) * np.tanh(chance.uniform(1, 6) * folds)
    return stretched(blurred(body, chance.log_uniform(0.5, 2) if chance.maybe(0.8) else 8))
