"""Pixels that a denoiser must not spread, and the way back to the image's dtype."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import ndimage

from autotune.core.errors import AutotuneError
from autotune.core.types import Array

_HOT = 30  # noise sigmas above the neighbours
_LONE = 5  # times the neighbours' own spread: the peak of a spot rises less above them
_IMPULSE = 4  # noise sigmas from the local median, which Gaussian noise reaches in one pixel of 16,000
_COMMON = 0.003  # of the pixels: fifty times that


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert floats to `dtype`; integers are rounded and clipped, never wrapped."""
    if dtype.kind == "f":
        limit = np.finfo(dtype).max
        return np.where(np.isinf(values), values, np.clip(values, -limit, limit)).astype(dtype)
    limits = np.iinfo(dtype)
    highest = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    with np.errstate(invalid="ignore"):  # NaN marks gaps, which the caller fills
        rounded = np.asarray(np.rint(values))
        return np.asarray(np.clip(rounded, limits.min, highest, out=rounded).astype(dtype))


def checked_dtype(dtype: Any) -> np.dtype[Any] | None:
    if dtype is None:
        return None
    with suppress(TypeError, ValueError):
        found: np.dtype[Any] = np.dtype(dtype)
        if found.kind in "uif":
            return found
    raise AutotuneError(f"dtype must be an integer or float type, such as float32 or uint16, not {dtype!r}")


def channel_mean(frame: Array) -> Array:
    """As `frame.mean(-1)`, which is several times slower over an axis this short."""
    total = frame[..., 0].astype(float)
    for channel in range(1, frame.shape[-1]):
        total += frame[..., channel]
    total /= frame.shape[-1]
    return total


def fill(frame: Array, holes: Array) -> Array:
    """Replace the marked values of a (..., channel) frame by their nearest other ones."""
    if not holes.any():
        return frame
    filled = frame.copy()
    for index in range(frame.shape[-1]):
        hole = holes[..., index]
        if hole.all():
            filled[..., index] = 0
        elif hole.any():
            nearest = ndimage.distance_transform_edt(hole, return_distances=False, return_indices=True)
            filled[..., index] = frame[..., index][tuple(nearest)]
    return filled


def hot_pixels(frame: Array, sigma: float) -> Array:
    """Mark pixels far above at least three of their four neighbours, which agree with each other."""
    if np.ptp(frame) <= _HOT * sigma:
        return np.zeros(frame.shape, bool)
    padded = np.pad(frame, [(0, 0)] * (frame.ndim - 3) + [(1, 1), (1, 1), (0, 0)], "reflect")
    above = padded[..., :-2, 1:-1, :]
    below = padded[..., 2:, 1:-1, :]
    left = padded[..., 1:-1, :-2, :]
    right = padded[..., 1:-1, 2:, :]
    second_highest = np.maximum(
        np.minimum(np.maximum(above, below), np.maximum(left, right)),
        np.maximum(np.minimum(above, below), np.minimum(left, right)),
    )
    hot: Array = frame - second_highest > _HOT * sigma
    if hot.any():
        lowest = np.min([neighbour[hot] for neighbour in (above, below, left, right)], axis=0)
        hot[hot] = frame[hot] - second_highest[hot] > _LONE * (second_highest[hot] - lowest)
    return hot


def has_impulses(frame: Array, sigma: float) -> bool:
    """Whether many lone pixels jump to the frame's lowest or highest value, as in salt-and-pepper noise."""
    extreme = (frame == frame.min()) | (frame == frame.max())
    if not sigma or extreme.mean() <= _COMMON:
        return False
    jumps = np.abs(frame - ndimage.median_filter(frame, 3, axes=(-3, -2)))
    return bool(np.mean(extreme & (jumps > _IMPULSE * sigma)) > _COMMON)


def inside_border(frame: Any) -> tuple[slice, ...]:
    """Return the window left when constant or missing rows and columns are cut from the edges.

    Only strips at the edges are read, so `frame` may be on disk.
    """
    window = [slice(0, size) for size in frame.shape[:-1]]
    for axis in (-2, -1, -2):
        first = window[axis].start + _constant_lines(frame, window, axis, backwards=False)
        last = window[axis].stop - _constant_lines(frame, window, axis, backwards=True)
        if last - first >= 8:
            window[axis] = slice(first, last)
    return tuple(window)


def _constant_lines(frame: Any, window: list[slice], axis: int, *, backwards: bool) -> int:
    span = window[axis]
    strip = list(window)
    count = 0
    length = span.stop - span.start
    while count < length:
        width = min(max(count, 1), 64, length - count)  # doubles, since most borders end at once
        start = span.stop - count - width if backwards else span.start + count
        strip[axis] = slice(start, start + width)
        for line in np.moveaxis(frame[tuple(strip)], axis - 1, 0)[:: -1 if backwards else 1]:
            pixels = line.reshape(-1, line.shape[-1])
            if not (pixels == pixels[0]).all() and np.isfinite(pixels).any():
                return count
            count += 1
    return count


def is_constant(values: Array) -> bool:
    return not np.ptp(values[0]) and not np.ptp(values)  # the first row nearly always settles it
