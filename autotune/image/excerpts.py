"""Windows of an image that is too large to read whole."""

import math
import sys
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import DEEP
from autotune.image.frames import read
from autotune.image.layout import Layout

_EXCERPT = {"Y": 384, "X": 384, "Z": 12, "C": sys.maxsize, "S": sys.maxsize}
_STACK_SIDE = 192


def excerpts_of(pixels: Any, layout: Layout, count: int = 8) -> Array:
    """Return up to `count` windows from all over an image, along a new first axis."""
    rng = np.random.default_rng(0)
    most = _EXCERPT | (
        {depth: DEEP, "Y": _STACK_SIDE, "X": _STACK_SIDE}
        if (depth := layout.stack_axis(pixels.shape))
        else {}
    )
    sizes = [
        min(length, most.get(letter, 1)) for letter, length in zip(layout.axes, pixels.shape, strict=True)
    ]
    grid = [length // size for length, size in zip(pixels.shape, sizes, strict=True)]
    windows = []
    for cell in np.sort(rng.choice(math.prod(grid), min(count, math.prod(grid)), replace=False)):
        corner = np.multiply(np.unravel_index(cell, grid), sizes).tolist()
        windows.append(
            np.ma.array(
                read(pixels, tuple(slice(at, at + size) for at, size in zip(corner, sizes, strict=True))),
                copy=True,
            )
        )
    return np.ma.stack(windows)
