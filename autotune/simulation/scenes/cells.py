"""Cells: packed as in tissue, as rings such as vesicles and axons, or scattered like nuclei."""

import numpy as np
from scipy import spatial

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched
from autotune.simulation.scenes import texture
from autotune.simulation.scenes.canvas import Canvas


def draw(side: int, rng: Rng) -> Array:
    cells = (_tissue if rng.maybe(0.35) else _round)(side, rng)
    if rng.maybe(0.6):
        cells = cells * (1 + rng.log_uniform(0.1, 1.9) * (texture.draw(side, rng) - 0.5))
    return stretched(blurred(cells, rng.log_uniform(0.4, 1.8)))


def _tissue(side: int, rng: Rng) -> Array:
    size = rng.log_uniform(4, 40)
    places = np.stack(rng.warped_grid(side, 10), -1)
    centres = places.reshape(-1, 2)[rng.integers(side**2, size=int((side / size) ** 2) + 2)]
    distances, nearest = spatial.KDTree(centres + rng.random(centres.shape)).query(places, 2)
    walls = np.exp(-((np.diff(distances)[..., 0] / rng.log_uniform(0.8, 1 + size / 5)) ** 2))
    tones = rng.random(len(centres))[nearest[..., 0]] * rng.log_uniform(0.05, 1)
    return np.asarray(tones + walls * rng.maybe(0.75) * rng.normal(0, 0.6))


def _round(side: int, rng: Rng) -> Array:
    canvas = Canvas(side, rng.maybe(0.4) * rng.random())
    size = rng.log_uniform(5, 50)
    count = int(min(rng.log_uniform(0.03, 1.5) * (canvas.side / size) ** 2, 3000)) + 2
    centres = rng.uniform(0, canvas.side, (count, 2))
    radii = size * np.exp(rng.normal(0, 0.35, count))
    wall = rng.maybe(0.65) * rng.uniform(0.1, 0.45)
    inside = rng.random() ** 2
    overlap = rng.maybe(0.4)
    placed = np.zeros(count, bool)
    for index in np.argsort(-radii):
        x, y = centres[index]
        radius = radii[index]
        if overlap or (np.hypot(*(centres[placed] - (x, y)).T) > 0.9 * (radii[placed] + radius)).all():
            placed[index] = True
            tone = rng.uniform(0.5, 1)
            wide, high = radius * rng.uniform(0.75, 1.1, 2)
            box = [x - wide, y - high, x + wide, y + high]
            canvas.pen.ellipse(box, fill=tone * inside, outline=tone, width=round(wall * radius))
    return canvas.pixels()
