"""Cut a frame into overlapping tiles, so that memory stays bounded."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from autotune.image.frames import Window

# Tiles start on multiples of this, so block grids and pyramids line up as in the whole image.
_ALIGNMENT = 48
_TILE = {2: (1008, 1008), 3: (96, 240, 240)}


class Tile(NamedTuple):
    outer: Window  # what is read
    inner: Window  # what is written


def _aligned(length: int) -> int:
    return -(-length // _ALIGNMENT) * _ALIGNMENT


def tile_steps(shape: Sequence[int], margin: int) -> list[int]:
    """Return the distance between tiles along each axis."""
    sides = [most + _aligned(margin) for most in _TILE[len(shape)]]
    return [
        _aligned(math.ceil(length / math.ceil(length / side)))
        for length, side in zip(shape, sides, strict=True)
    ]


def tiles_of(window: Window, margin: int | None, region: Window) -> list[Tile]:
    """Return the tiles of `window` that write into `region`. They do not depend on the region."""
    shape = [part.stop - part.start for part in window]
    steps = shape if margin is None else tile_steps(shape, margin)
    margin, spans = _aligned(margin or 0), []
    for part, wanted, step in zip(window, region, steps, strict=True):
        pairs = [
            (
                slice(max(start - margin, part.start), min(start + step + margin, part.stop)),
                slice(max(start, wanted.start), min(start + step, part.stop, wanted.stop)),
            )
            for start in range(part.start, part.stop, step)
        ]
        spans.append([(outer, inner) for outer, inner in pairs if inner.start < inner.stop])
    return [Tile(*zip(*tile, strict=True)) for tile in product(*spans)]


def bounds(windows: Sequence[Window]) -> Window:
    return tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*windows, strict=True)
    )


def within(window: Window, outer: Window) -> Window:
    """Count `window` from the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, outer, strict=True))
