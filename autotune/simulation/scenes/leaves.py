"""The dead leaves model of natural scenes (Lee, Mumford and Huang, 2001), with textured leaves."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, stretched
from autotune.simulation.scenes import texture
from autotune.simulation.scenes.canvas import Canvas


def draw(side: int, rng: Rng) -> Array:
    canvas = Canvas(side, 0.5)
    smallest = rng.log_uniform(2.5, 40)
    count = int(min(0.4 * (canvas.side / smallest) ** 2, 12_000))
    radii = np.minimum(smallest * rng.random(count) ** -0.5, canvas.side / 4)
    centres = rng.uniform(0, canvas.side, (count, 1, 2))
    tones = rng.random(count)
    angles = np.linspace(0, 2 * np.pi, rng.choice([4, 5, 13]))[:-1] + rng.uniform(0, 7, (count, 1))
    outline = np.stack([np.cos(angles), np.sin(angles) / rng.log_uniform(1, 6)], -1)
    outline = outline @ np.linalg.qr(rng.normal(size=(count if rng.maybe(0.6) else 1, 2, 2)))[0]
    corners = centres + radii[:, None, None] * outline
    for points, tone in zip(corners.reshape(count, -1).tolist(), tones.tolist(), strict=True):
        canvas.pen.polygon(points, fill=tone)
    leaves = canvas.pixels()
    roughness = rng.log_uniform(0.02, 1) * np.sin(9 * leaves) ** 2
    return stretched(leaves + roughness * (texture.draw(side, rng) - 0.5))
