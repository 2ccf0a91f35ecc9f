"""Woven cloth, canvas and paper: uneven threads that pass over and under each other, and loose fibres."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, standardised, stretched


def draw(side: int, rng: Rng) -> Array:
    shape = side, side
    pitch = rng.log_uniform(1.3, 7)
    y, x = rng.warped_grid(side, 6)
    wander = rng.log_uniform(0.03, 0.5)
    along_warp = y / pitch + wander * rng.power_law(shape, 1.3)
    along_weft = x / pitch + wander * rng.power_law(shape, 1.3)
    row = np.floor(along_warp).astype(int)
    column = np.floor(along_weft).astype(int)
    repeat = rng.choice([2, 2, 3, 4])  # plain weave, or a twill
    warp_on_top = (row + column) % repeat < repeat / 2
    thread_tones = 1 + rng.log_uniform(0.03, 0.5) * rng.normal(size=(2, 512))
    warp = thread_tones[0, column % 512] * np.abs(np.sin(np.pi * along_weft))
    weft = thread_tones[1, row % 512] * np.abs(np.sin(np.pi * along_warp)) * rng.uniform(0.3, 1)
    weave = standardised(blurred(np.where(warp_on_top, warp, weft), rng.uniform(0.35, 0.8)))
    fibres = standardised(blurred(rng.power_law(shape, rng.uniform(0, 0.8)), rng.uniform(0.45, 1)))
    folds = rng.power_law(shape, 2.6, rng.log_uniform(1, 4))
    return stretched(weave + rng.log_uniform(0.1, 2) * fibres + rng.log_uniform(0.03, 3) * folds)
