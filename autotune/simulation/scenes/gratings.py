"""Bars down to the finest that pixels can show, filling the frame or in patches as on a test chart."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched, turned


def draw(side: int, rng: Rng) -> Array:
    y, x = rng.warped_grid(side, 2)
    chart = _bars(y, x, rng)
    for _ in range(rng.choice([0, 0, 3, 12])):
        top, left = rng.integers(side - 16, size=2)
        height, width = rng.integers(16, side // 2, size=2)
        patch = np.s_[top : top + height, left : left + width]
        chart[patch] = _bars(y[patch], x[patch], rng) if rng.maybe(0.7) else rng.uniform(-1, 1)
    shading = rng.log_uniform(0.01, 2) * rng.power_law(y.shape, 2.5)
    return stretched(blurred(chart, rng.uniform(0.2, 0.6)) + shading)


def _bars(y: Array, x: Array, rng: Rng) -> Array:
    angle = rng.uniform(0, np.pi) if rng.maybe(0.5) else 0
    phase = 2 * np.pi * turned(y, x, angle)[0] / rng.log_uniform(2, 12)
    squareness = rng.log_uniform(0.3, 8)
    return np.asarray(np.tanh(squareness * np.cos(phase)) / np.tanh(squareness))
