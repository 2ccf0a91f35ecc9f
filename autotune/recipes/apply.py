"""Run a program over an image, or over a region of it with exactly the whole image's result."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from autotune.core.progress import counter
from autotune.core.threads import thread_map
from autotune.core.types import Array
from autotune.denoisers.base import Unchanged
from autotune.denoisers.calls import takes_user_dtype, uses_stack
from autotune.denoisers.deconvolution import Deconvolution
from autotune.image import gaps
from autotune.image.frames import Frame, Window, read
from autotune.image.layout import Layout
from autotune.image.pixels import inside_border
from autotune.image.place import Place
from autotune.noise.frame_level import frame_sigma
from autotune.recipes.program import Program
from autotune.recipes.rounding import Rounding
from autotune.recipes.tiles import Tile, bounds, tiles_of, within
from autotune.recipes.transform import Transform

_MOST_AT_ONCE = 8  # tiles; bounds memory on a machine with many cores
_PREVIEW_MARGINS = (3, 16, 16)  # slices, rows and columns
_SATURATED = 65535
_one_at_a_time = threading.RLock()  # Dask calls from many threads

Highest = Callable[[int], int]  # a channel's highest value in the whole image


def apply(
    program: Program,
    image: Any,
    layout: Layout,
    region: Window | None = None,
    highest: Highest | None = None,
    *,
    preview: bool = False,
    origin: Place | None = None,
) -> tuple[Array, Rounding]:
    """Return the denoised region in the output's type, and what that type did to it.

    A `preview` reads only a narrow margin around the region, so it is quick but not exact. `origin` is
    the image's place, if it is an excerpt.
    """
    tiled = region is not None
    region = region or tuple(slice(0, length) for length in image.shape)
    given = read(image, region)
    dtype = program.dtype or image.dtype
    output = gaps.store(np.asarray(np.ma.getdata(given)), given, program.nodata, dtype)
    spans = dict(zip(layout.axes, region, strict=True))
    own = tuple(spans[letter] for letter in layout.frame_axes[:-1])
    highest = highest or cache(partial(highest_value, image, layout))
    transforms = program.transforms
    shape = Frame(image, layout, ()).shape

    def run(job: tuple[int, Array, Tile, Array, Place]) -> Rounding:
        channel, stored, tile, target, whole = job
        transform = transforms[channel % len(transforms)]
        inner = within(tile.inner, tile.outer)
        frame = gaps.hide(stored, program.nodata).astype(float)
        with nullcontext() if transform.denoiser.thread_safe else _one_at_a_time:
            exact = transform.run(frame, whole.at(tile.outer), layout.of_channel, stored.dtype)[inner]
        if stored.dtype.name == dtype.name == "uint16":
            exact = _within_its_bits(exact, frame[inner], transform, partial(highest, channel))
        target[within(tile.inner, own)] = gaps.store(exact, stored[inner], program.nodata, dtype)
        advance()
        return Rounding.of(frame[inner], exact, dtype)

    jobs = []
    indices: list[Any] = [
        [None] if letter in layout.frame_axes else range(span.start, span.stop)
        for letter, span in zip(layout.axes, region, strict=True)
    ]
    for place, target in zip(product(*indices), layout.frames(output), strict=True):
        channel = (place[layout.axes.index("C")] or 0) if "C" in layout.axes else 0
        frame = Frame(image, layout, place, program.nodata)
        if tiles := _tiles(transforms[channel % len(transforms)], frame, own, tiled, preview):
            needed = bounds([tile.outer for tile in tiles])
            stored = frame.stored(needed)
            whole = (origin or Place.of((), shape))._replace(frame_sigma=frame_sigma(frame))
            jobs += [(channel, stored[within(tile.outer, needed)], tile, target, whole) for tile in tiles]
    advance = counter(len(jobs))
    safe = all(transform.denoiser.thread_safe for transform in transforms)
    rounding = sum(thread_map(run, jobs, most=_MOST_AT_ONCE if safe else 1), Rounding())
    if isinstance(given, np.ma.MaskedArray):
        fill_value = given.fill_value if given.dtype == dtype else None
        output = np.ma.MaskedArray(output, np.ma.getmaskarray(given).copy(), fill_value=fill_value)
    return output, rounding


def _tiles(transform: Transform, frame: Frame, region: Window, tiled: bool, preview: bool) -> list[Tile]:
    if isinstance(transform.denoiser, Unchanged) and not transform.steps:
        return []
    whole = tuple(slice(0, length) for length in frame.shape[:-1])
    if preview:
        margins = _PREVIEW_MARGINS[-len(region) :]
        spans = zip(region, whole, margins, strict=True)
        outer = tuple(
            slice(max(part.start - margin, 0), min(part.stop + margin, full.stop))
            for part, full, margin in spans
        )
        return [Tile(outer, region)]
    # A user's function gets the image as it is, so that calling it by hand gives the same. A stack's
    # border is found tile by tile.
    as_it_is = takes_user_dtype(transform.denoiser) or uses_stack(transform.denoiser, frame.layout)
    window = whole if as_it_is else inside_border(frame)
    return tiles_of(window, transform.grid(frame.layout, must_tile=tiled), region)


def highest_value(image: Any, layout: Layout, channel: int) -> int:
    """Hot pixels at the top of 16 bits do not count."""
    if "C" in layout.axes:
        image = image[(slice(None),) * layout.axes.index("C") + (channel,)]
    highest = (image * (image < _SATURATED)).max()
    return int(highest.compute(scheduler="synchronous") if hasattr(highest, "compute") else highest)


def _within_its_bits(exact: Array, noisy: Array, transform: Transform, highest: Callable[[], int]) -> Array:
    """10-, 12- and 14-bit data stays within its bits."""

    def ceiling(value: float) -> int:
        return int(2 ** max(10, (int(value).bit_length() + 1) // 2 * 2) - 1)

    denoiser = transform.denoiser
    if takes_user_dtype(denoiser) or denoiser.sharpens or isinstance(denoiser, Deconvolution):
        return exact
    ordinary = noisy < _SATURATED
    if exact.max(initial=0, where=ordinary) <= ceiling(noisy.max(initial=0, where=ordinary)):
        return exact  # so the whole image need not be read
    return np.where(ordinary, np.minimum(exact, ceiling(highest())), exact)
