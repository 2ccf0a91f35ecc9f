"""Apply a recipe to a Dask or Zarr array that need not fit in memory."""

import math
import uuid
from typing import Any

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.progress import watching
from autotune.core.threads import thread_limit
from autotune.core.types import Array
from autotune.image.layout import Layout
from autotune.recipes.apply import apply, highest_value
from autotune.recipes.program import Program

_BLOCK_VALUES = 4_000_000  # small frames are gathered into blocks of about this size
_WHOLE_FRAME_VALUES = 32_000_000  # a larger frame is split into regions


def apply_lazily(program: Program, image: Any, layout: Layout) -> Any:
    """Return a Dask array with the pixels that the image would give in memory."""
    dask_array = import_extra("dask.array", "dask")
    if image.dtype.kind not in "uif":
        raise AutotuneError(f"the image must be an array of integers or floats, not {image.dtype}")
    sizes = _block_shape(program, image, layout)
    lazy = image if isinstance(image, dask_array.Array) else dask_array.from_array(image, sizes, name=False)
    blocks = _Blocks(program, layout, image, lazy)
    empty = dask_array.utils.meta_from_array(lazy, dtype=program.dtype or image.dtype)
    name = f"denoise-{uuid.uuid4().hex}"
    letters = zip(layout.axes, sizes, image.shape, strict=True)
    if all(size == length for letter, size, length in letters if letter in layout.frame_axes):
        return lazy.rechunk(sizes).map_blocks(blocks.of_frames, meta=empty, name=name)
    grid = dask_array.core.normalize_chunks(sizes, image.shape)
    return dask_array.map_blocks(blocks.of_region, chunks=grid, meta=empty, name=name)


def with_known_shape(image: Any) -> Any:
    unknown = any(math.isnan(length) for length in image.shape)
    return image.copy().compute_chunk_sizes() if unknown else image


class _Blocks:
    def __init__(self, program: Program, layout: Layout, image: Any, lazy: Any) -> None:
        self._program = program
        self._layout = layout
        self._image = image
        self._lazy = lazy
        self._highest_values: dict[int, int] = {}

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex

    def of_frames(self, block: Array) -> Array:
        with thread_limit(1), watching(_unwatched):  # Dask owns the cores
            return apply(self._program, block, self._layout, None, self._highest)[0]

    def of_region(self, block_info: Any = None) -> Array:
        """Each region reads what its tiles need, so none waits in memory for its neighbours."""
        region = tuple(slice(*ends) for ends in block_info[None]["array-location"])
        with thread_limit(1), watching(_unwatched):
            return apply(self._program, self._image, self._layout, region, self._highest)[0]

    def _highest(self, channel: int) -> int:
        if channel not in self._highest_values:
            self._highest_values[channel] = highest_value(self._lazy, self._layout, channel)
        return self._highest_values[channel]


def _unwatched(done: int, total: int) -> None:
    """Progress is counted in blocks, by whoever computes them."""


def _block_shape(program: Program, image: Any, layout: Layout) -> tuple[int, ...]:
    lengths = dict(zip(layout.axes, image.shape, strict=True))
    sizes = {letter: lengths[letter] for letter in layout.frame_axes + "C" if letter in lengths}
    if math.prod(sizes.values()) > _WHOLE_FRAME_VALUES:
        spatial = layout.frame_axes[:-1]
        grid = program.transforms[0].grid(layout, must_tile=True)
        assert grid
        steps = grid.steps([lengths[letter] for letter in spatial])
        sizes |= {letter: min(step, lengths[letter]) for letter, step in zip(spatial, steps, strict=True)}
        # Whole tiles are added along the rows first, which is how files are stored.
        for letter in spatial[::-1]:
            room = max(1, _WHOLE_FRAME_VALUES // 8 // math.prod(sizes.values()))
            sizes[letter] = min(lengths[letter], sizes[letter] * room)
    frames = max(1, _BLOCK_VALUES // math.prod(sizes.values()))
    shape: list[int] = []
    for letter, length in zip(layout.axes[::-1], image.shape[::-1], strict=True):
        shape.insert(0, sizes.get(letter) or min(length, frames))
        frames = frames if letter in sizes else max(1, frames // shape[0])
    return tuple(shape)
