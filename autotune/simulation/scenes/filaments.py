"""Curved lines: a cytoskeleton, neurites, hair, grass, or line art."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched
from autotune.simulation.scenes.canvas import Canvas


def draw(side: int, rng: Rng) -> Array:
    canvas = Canvas(side)
    steps = int(rng.log_uniform(4, 80))
    count = int(rng.log_uniform(1500, 120_000) / steps)
    heading = rng.uniform(0, 7) + rng.normal(0, rng.log_uniform(0.1, 5), (count, 1))
    angles = heading + rng.normal(0, rng.log_uniform(0.01, 0.4), (count, steps)).cumsum(1)
    moves = np.stack([np.cos(angles), np.sin(angles)], -1)
    paths = rng.uniform(0, canvas.side, (count, 1, 2)) + 4 * moves.cumsum(1)
    widths = np.ceil(rng.log_uniform(1, 7) * rng.uniform(0.4, 1, count)).astype(int)
    tones = rng.random(count) ** rng.uniform(0.1, 2)
    for path, width, tone in zip(
        paths.reshape(count, -1).tolist(), widths.tolist(), tones.tolist(), strict=True
    ):
        canvas.pen.line(path, fill=tone, width=width)
    lines = blurred(canvas.pixels(), rng.log_uniform(0.4, 2))
    if rng.maybe(0.6):  # within cells, over light that is out of focus
        within = 1 + np.tanh(rng.log_uniform(0.5, 8) * rng.power_law(lines.shape, 2.2))
        lines = within * (lines + rng.uniform(0, 2) * blurred(lines, 6))
    return stretched(lines)
