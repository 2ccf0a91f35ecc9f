"""Cut a frame into overlapping tiles, so that memory stays bounded."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from autotune.image.frames import Window

# Sides in pixels, by the number of dimensions. They are multiples of the alignment.
_TILE = {2: (1008, 1008), 3: (96, 240, 240)}
_ALIGNMENT = 48  # tiles that start on its multiples have the block grids and pyramids of the whole image
_LONGEST = 8192  # of a tile along an axis that a step does not want cut
_STACK_TILE = (32, 192, 192)
_STACK_MARGIN = (4, 24, 24)


class Tile(NamedTuple):
    outer: Window  # what is read
    inner: Window  # what is written


class Grid(NamedTuple):
    """For each axis: the usual side of a tile, its margin, and the multiple that it starts on."""

    sides: Sequence[int]
    margins: Sequence[int]
    alignments: Sequence[int]

    @classmethod
    def usual(cls, dims: int, margin: int) -> "Grid":
        return cls(_TILE[dims], [_aligned(margin, _ALIGNMENT)] * dims, [_ALIGNMENT] * dims)

    @classmethod
    def for_stacks(cls) -> "Grid":
        """Tiles with about as many slices as the sample that was tuned on."""
        return cls(_STACK_TILE, _STACK_MARGIN, _STACK_MARGIN)

    def uncut(self, axes: str) -> "Grid":
        """Return a grid whose tiles span the frame along these of Y and X, as far as memory allows."""
        letters = "ZYX"[-len(self.sides) :]
        sides = zip(letters, self.sides, strict=True)
        return self._replace(sides=[_LONGEST if letter in axes else side for letter, side in sides])

    def steps(self, shape: Sequence[int]) -> list[int]:
        """Return the distance between tiles along each axis."""
        return [
            _aligned(math.ceil(length / math.ceil(length / (side + margin))), alignment)
            for length, side, margin, alignment in zip(shape, *self, strict=True)
        ]


def _aligned(length: int, alignment: int) -> int:
    return -(-length // alignment) * alignment


def tiles_of(window: Window, grid: Grid | None, region: Window) -> list[Tile]:
    """Return the tiles of `window` that write into `region`. They do not depend on the region."""
    shape = [part.stop - part.start for part in window]
    steps, margins = (grid.steps(shape), grid.margins) if grid else (shape, [0] * len(shape))
    spans = []
    for part, wanted, step, margin in zip(window, region, steps, margins, strict=True):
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
