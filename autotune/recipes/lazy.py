"""Apply a recipe to a Dask or Zarr array that need not fit in memory."""

import math
from functools import partial
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.threads import thread_limit
from autotune.core.types import Array
from autotune.image.layout import Layout
from autotune.recipes.program import Program
from autotune.recipes.tiles import ALIGNMENT, aligned

_UNKNOWN_MARGIN = 48  # for a denoiser that does not say how far it looks
_PLANE_BLOCK = {"Y": 1920, "X": 1920}
_VOLUME_BLOCK = {"Z": 96, "Y": 384, "X": 384}
_BLOCK_PIXELS = 4_000_000


def is_lazy(image: Any) -> bool:
    return hasattr(image, "chunks") and type(image).__module__.split(".")[0] in ("dask", "zarr")


def apply_lazily(program: Program, image: Any, layout: Layout) -> Any:
    dask_array = import_extra("dask.array", "dask")
    if image.dtype.kind not in "uif":
        raise AutotuneError(f"the image must be an array of integers or floats, not {image.dtype}")
    margins = [setting.denoiser.margin(setting.params) for setting in program.settings]
    margin = aligned(max(_UNKNOWN_MARGIN if each is None else each for each in margins))
    sides = _VOLUME_BLOCK if layout.volume else _PLANE_BLOCK
    sizes = dict(zip(layout.axes, image.shape, strict=True))
    frames = max(1, _BLOCK_PIXELS // math.prod(sizes[letter] for letter in sides))
    chunks: list[int] = []
    for letter, length in zip(layout.axes[::-1], image.shape[::-1], strict=True):
        chunks.insert(
            0,
            min(
                length,
                length if letter in "CS" else max(sides[letter], margin) if letter in sides else frames,
            ),
        )
        frames = frames if letter in (*"CS", *sides) else max(1, frames // chunks[0])
    depths = [margin * (letter in sides) for letter in layout.axes]
    run, empty = partial(_denoise_block, program, layout), np.empty((0,) * image.ndim, image.dtype)
    if isinstance(image, dask_array.Array):
        depth = {axis: depth * (chunks[axis] < image.shape[axis]) for axis, depth in enumerate(depths)}
        blocks = [
            _even_out(length, size, margin * bool(depth[axis]))
            for axis, (length, size) in enumerate(zip(image.shape, chunks, strict=True))
        ]
        return image.rechunk(tuple(blocks)).map_overlap(run, depth=depth, boundary="none", meta=empty)
    # From Zarr, each block reads its own margin, so none waits in memory for its neighbours. Blocks are
    # whole chunks of the source, so they can be stored side by side in an array like it.
    units = image.shards or image.chunks
    chunks = [
        max(unit, size if size == length else size // unit * unit)
        for size, unit, length in zip(chunks, units, image.shape, strict=True)
    ]
    grid = dask_array.core.normalize_chunks(tuple(chunks), image.shape)
    return dask_array.map_blocks(partial(_read_and_denoise, image, run, depths), chunks=grid, meta=empty)


def _even_out(length: int, size: int, least: int) -> tuple[int, ...]:
    """Split into blocks of `size`; a last one that is thinner than the margin joins its neighbour."""
    count, rest = divmod(length, size)
    return (size,) * count + (rest,) if rest > least else (size,) * (count - 1) + (size + rest,)


def _denoise_block(program: Program, layout: Layout, block: Array) -> Array:
    with thread_limit(1):  # Dask owns the cores
        return program.apply(block, layout)


def _read_and_denoise(source: Any, run: Any, depths: list[int], block_info: Any = None) -> Array:
    outer, inner = [], []
    for depth, (start, stop) in zip(depths, block_info[None]["array-location"], strict=True):
        first = max(start - depth, 0) // ALIGNMENT * ALIGNMENT if depth else start
        outer.append(slice(first, stop + depth))
        inner.append(slice(start - first, stop - first))
    block: Array = run(source[tuple(outer)])[tuple(inner)]
    return block
