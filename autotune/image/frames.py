"""One frame of an image that may be on disk, read a window at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.gaps import hide
from autotune.image.layout import Layout

Window = tuple[slice, ...]

IN_MEMORY = 256 * 2**20  # bytes: a larger array that is on disk stays there


def is_lazy(image: Any) -> bool:
    """Whether the pixels are read only when sliced: a Dask or Zarr array, or a large file's."""
    return hasattr(image, "chunks") and type(image).__module__.split(".")[0] in ("dask", "zarr", "autotune")


def read(image: Any, index: tuple[Any, ...]) -> Array:
    part = image[index]
    pixels: Array = np.asanyarray(part.compute(scheduler="synchronous") if hasattr(part, "compute") else part)
    return pixels


@dataclass(frozen=True, eq=False)
class Frame:
    image: Any
    layout: Layout
    place: tuple[int | None, ...]  # an index along each axis, or None along the frame's own
    nodata: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = dict(zip(self.layout.axes, self.image.shape, strict=True))
        return tuple(sizes.get(letter, 1) for letter in self.layout.frame_axes)

    def stored(self, window: Window) -> Array:
        """Return a ([Z,] Y, X, channel) window as the image holds it; in memory, a view."""
        spans = dict(zip(self.layout.frame_axes, window, strict=False))
        index = tuple(
            spans.get(letter, slice(None)) if at is None else at
            for letter, at in zip(self.layout.axes, self.place, strict=True)
        )
        return self.layout.of_frame.frames(read(self.image, index))[0]

    def __getitem__(self, window: Window) -> Array:
        return hide(self.stored(window), self.nodata)
