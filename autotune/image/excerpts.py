"""Windows of images that are too large, or too many, to read whole."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import STACK_DEPTH
from autotune.image.frames import read
from autotune.image.layout import Layout
from autotune.image.place import Place

_EXCERPT = {"Y": 384, "X": 384, "Z": 12, "C": sys.maxsize, "S": sys.maxsize}
_STACK_SIDE = 192


@dataclass(frozen=True, eq=False)
class Excerpts:
    """Windows of one size along a first axis, each with its origin in its image and that image's shape."""

    pixels: Array
    axes: str  # of one window
    origins: Array
    shapes: Array
    owners: tuple[str, ...] = ()  # the name of the image that each is from
    is_set: bool = False  # each image has its own noise
    whole: Sequence[Any] = ()  # the set's images, if they are at hand
    values: tuple[float, ...] = ()  # of those images, in a schedule

    @classmethod
    def of(cls, image: Any, layout: Layout, count: int = 8) -> "Excerpts":
        """Take up to `count` windows, which reach both ends of every axis."""
        limits = dict(_EXCERPT)
        if depth := layout.stack_axis(image.shape):
            limits |= {depth: STACK_DEPTH, "Y": _STACK_SIDE, "X": _STACK_SIDE}
        size = np.minimum(image.shape, [limits.get(letter, 1) for letter in layout.axes])
        room = image.shape - size
        grid = np.ceil(image.shape / size - 0.25).astype(int)
        if math.prod(grid.tolist()) <= count:
            shares = np.array(list(product(*(np.linspace(0, 1, cells) for cells in grid))))
        else:  # a Latin hypercube
            ladders = np.tile(np.linspace(0, 1, count), (len(grid), 1))
            shares = np.random.default_rng(0).permuted(ladders, axis=1).T
        step = [16 if letter in "YX" else 1 for letter in layout.axes]  # mosaics and JPEG blocks stay whole
        origins = np.unique(np.rint(shares * room).astype(int) // step * step, axis=0)
        windows = [tuple(map(slice, origin.tolist(), (origin + size).tolist())) for origin in origins]
        pixels = np.ma.stack([np.ma.array(read(image, window), copy=True) for window in windows])
        return cls(pixels, layout.axes, origins, np.tile(image.shape, (len(origins), 1)))

    @classmethod
    def joined(cls, parts: Sequence["Excerpts"]) -> "Excerpts":
        """Join the excerpts of several images, cut to the smallest."""
        size = np.min([part.pixels.shape[1:] for part in parts], axis=0)
        starts = [(part.pixels.shape[1:] - size) // 4 * 2 for part in parts]
        cut = [part.pixels[:, *map(slice, at, at + size)] for part, at in zip(parts, starts, strict=True)]
        origins = np.concatenate([part.origins + at for part, at in zip(parts, starts, strict=True)])
        shapes = np.concatenate([part.shapes for part in parts])
        owners = sum((part.owners for part in parts), ())
        return cls(np.ma.concatenate(cut), parts[0].axes, origins, shapes, owners)

    def smaller(self, side: int, count: int) -> "Excerpts":
        """Return up to `count` windows of these windows, with this many rows and columns."""
        shape = self.pixels.shape[1:]
        size = np.where([letter in "YX" for letter in self.axes], side, shape)
        starts = [range(0, length - step + 1, step) for length, step in zip(shape, size, strict=True)]
        cells = list(product(range(len(self.pixels)), product(*starts)))
        chosen = np.random.default_rng(0).permutation(len(cells))[:count]
        cells = [cells[index] for index in np.sort(chosen)]
        pixels = np.ma.stack([self.pixels[index][*map(slice, start, start + size)] for index, start in cells])
        origins = np.array([self.origins[index] + start for index, start in cells])
        return Excerpts(
            pixels, self.axes, origins, self.shapes[:1].repeat(len(cells), 0), self.owners[:1] * len(cells)
        )

    def places(self, layout: Layout) -> list[Place]:
        """Return the place of each window's frames, when they are split by `layout`."""
        own = [self.axes.index(letter) for letter in layout.frame_axes[:-1]]
        return [
            Place.of([slice(at, None) for at in origin[own].tolist()], [*shape[own].tolist(), 1])
            for origin, shape in zip(self.origins, self.shapes, strict=True)
        ]
