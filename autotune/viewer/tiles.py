"""A result too large to hold, denoised a tile at a time as it is looked at."""

import math
import uuid
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any

import dask.array
import numpy as np

from autotune.core.progress import counter
from autotune.core.threads import thread_count, thread_limit, thread_map
from autotune.core.types import Array
from autotune.image.frames import IN_MEMORY, Window
from autotune.image.layout import Layout
from autotune.recipes.apply import apply, highest_value
from autotune.recipes.program import Program


def on_demand(program: Program, image: Any, layout: Layout, first: Window | None) -> Any:
    """Return a Dask array that keeps its latest tiles.

    napari reads on the interface's thread, so the tiles of `first` are denoised here and now.
    """
    sizes = _tile_shape(program, image.shape, layout)
    dtype = np.dtype(program.dtype or image.dtype)
    needed = _tiles_in(first, sizes) if first else []
    highest = cache(partial(highest_value, image, layout))
    threads = max(1, thread_count() // max(len(needed), 1))
    tiles_in_memory = 2 * IN_MEMORY // (math.prod(sizes) * dtype.itemsize)

    @lru_cache(max(2 * len(needed), tiles_in_memory, 1))
    def tile(index: tuple[int, ...]) -> Array:
        spans = zip(index, sizes, image.shape, strict=True)
        region = tuple(slice(at * size, min((at + 1) * size, length)) for at, size, length in spans)
        with thread_limit(threads):
            return apply(program, image, layout, region, highest)[0]

    def prepare(index: tuple[int, ...]) -> None:
        tile(index)
        advance()

    advance = counter(len(needed))
    thread_map(prepare, needed)
    return dask.array.map_blocks(
        lambda block_id=None: tile(block_id),
        chunks=dask.array.core.normalize_chunks(sizes, image.shape),
        meta=np.empty((0,) * image.ndim, dtype),
        name=f"denoise-{uuid.uuid4().hex}",
    )


def _tile_shape(program: Program, shape: tuple[int, ...], layout: Layout) -> tuple[int, ...]:
    lengths = dict(zip(layout.axes, shape, strict=True))
    spatial = layout.frame_axes[:-1]
    grid = program.transforms[0].grid(layout, must_tile=True)
    assert grid
    steps = dict(zip(spatial, grid.steps([lengths[letter] for letter in spatial]), strict=True))
    return tuple(
        length if letter == "S" else min(length, steps.get(letter, 1))
        for letter, length in zip(layout.axes, shape, strict=True)
    )


def _tiles_in(window: Window, sizes: tuple[int, ...]) -> list[tuple[int, ...]]:
    spans = zip(window, sizes, strict=True)
    return list(product(*(range(part.start // size, math.ceil(part.stop / size)) for part, size in spans)))
