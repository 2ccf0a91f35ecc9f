"""Views of a result that must be ready at once: another amount in one window, and what was removed."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask.array
import numpy as np

from autotune.core.types import Array
from autotune.image.frames import Window, is_lazy
from autotune.image.layout import Layout
from autotune.image.pixels import cast
from autotune.image.place import Place
from autotune.recipes.amount import Amount, at_amount
from autotune.recipes.apply import apply
from autotune.recipes.recipe import Recipe, program_of
from autotune.viewer.job import Job

_DENOISED_AT_ONCE = 500_000  # values: about half a second of work
_MIXED_AT_ONCE = 10_000_000  # the same, when nothing has to be denoised
_STACK_COST = 14  # a preview of a stack works on seven slices, by two methods


def preview_pixels(job: Job, recipe: Recipe, *, mixing: bool) -> int:
    """Return how many pixels of a plane can be previewed without a wait."""
    samples = int(job.picture.colour.shape[job.axes.index("S")]) if "S" in job.axes else 1
    if mixing:
        return _MIXED_AT_ONCE // samples
    return _DENOISED_AT_ONCE // (samples * (_STACK_COST if job.layout(recipe).volume else 1))


def denoised_window(job: Job, recipe: Recipe, window: Window) -> Array:
    def highest_value(_: Any) -> int:
        return np.iinfo(np.uint16).max  # the true ceiling could only be found by reading all of the image

    layout = job.layout(recipe)
    return apply(program_of(recipe), job.picture.colour, layout, window, highest_value, preview=True)[0]


def mixed_window(job: Job, tuned: Array, amount: Amount, window: Window) -> Array:
    """Up to an amount of 1, a result lies between the input and the tuned choice."""
    samples = job.axes.find("S")

    def framed(pixels: Array) -> Array:
        part = pixels[window].astype(np.promote_types(pixels.dtype, np.float32))
        return part[..., None] if samples < 0 else np.moveaxis(part, samples, -1)

    mixed = at_amount(framed(job.picture.colour), amount, lambda _: framed(tuned))
    return cast(mixed[..., 0] if samples < 0 else np.moveaxis(mixed, -1, samples), tuned.dtype)


def patched(job: Job, denoised: Any, window: Window, patch: Array) -> Any:
    """Return a lazy copy of a result, with other pixels in the window."""
    copy = _in_planes(denoised, job.axes).copy()
    copy[window] = patch
    return copy


def removed(job: Job, denoised: Any, recipe: Recipe) -> Any:
    """Return the input less the result, over the local noise level; lazily if that would take long."""
    after: Any
    pictures = job.picture, replace(job.picture, pixels=denoised)
    colours = [picture.colour for picture in pictures]
    before, after = (colour.data if np.ma.isMaskedArray(colour) else colour for colour in colours)
    if is_lazy(after) or after.size > _MIXED_AT_ONCE:
        before = _in_planes(before, job.axes)
        after = _in_planes(after, job.axes)
    # A small change to a large value is lost if the values are rounded to float32 first.
    exact = np.promote_types(before.dtype, np.float32)
    sigma = partial(_local_sigma, job, recipe)
    if is_lazy(after):
        level = after.map_blocks(sigma, dtype=float, meta=np.empty((0,) * after.ndim))
    else:
        level = sigma(after)
    return ((before.astype(exact) - after.astype(exact)) / level).astype(np.float32)


def _local_sigma(job: Job, recipe: Recipe, block: Array, block_info: Any = None) -> Array:
    layout = Layout(job.axes)
    transforms = program_of(recipe).transforms
    start = dict.fromkeys("YXC", 0)
    if block_info:
        spans = block_info[0]["array-location"]
        start |= {letter: first for letter, (first, _) in zip(job.axes, spans, strict=True)}
    sizes = job.picture.sizes()
    level = np.empty(block.shape)
    place = Place((start["Y"], start["X"]), (sizes["Y"], sizes["X"]))
    frames_of = layout.of_channel.frames
    channels = zip(layout.channels(block), layout.channels(level), strict=True)
    for index, (channel, channel_level) in enumerate(channels, start["C"]):
        transform = transforms[index % len(transforms)]
        for frame, frame_level in zip(frames_of(channel), frames_of(channel_level), strict=True):
            frame_level[...] = transform.local_sigma(frame, place)
    return level


def _in_planes(pixels: Any, axes: str) -> Any:
    if is_lazy(pixels):
        return pixels
    chunks = tuple(-1 if letter in "YXS" else 1 for letter in axes)
    empty = np.empty((0,) * len(axes), pixels.dtype)
    return dask.array.from_array(_Uncopied(pixels), chunks, name=False, meta=empty)


class _Uncopied:
    """Given an array itself, Dask would copy it."""

    def __init__(self, pixels: Array) -> None:
        self._pixels = pixels
        self.shape = pixels.shape
        self.dtype = pixels.dtype
        self.ndim = pixels.ndim

    def __getitem__(self, index: Any) -> Any:
        return self._pixels[index]
