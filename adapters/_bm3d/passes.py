"""Compiled passes over whole planes. Each does in one sweep what NumPy would do in several.

Their results are allocated by NumPy, which asks for huge pages. With Numba's own, page faults took a third of
the time.
"""

import numpy as np

from .._types import Array
from .compilation import compiled


def to_planes(image: Array, basis: Array) -> Array:
    """Turn (row, column, channel) into (component, row, column)."""
    if image.shape[-1] == 1:
        return np.asarray(basis[0, 0] * np.moveaxis(image, -1, 0))
    planes = np.empty((image.shape[-1], *image.shape[:-1]))
    _to_planes(np.ascontiguousarray(image), basis, planes)
    return planes


@compiled
def _to_planes(image: Array, basis: Array, planes: Array) -> None:
    height, width, channels = image.shape
    for y in range(height):
        for component in range(channels):
            for x in range(width):
                planes[component, y, x] = 0
            for channel in range(channels):
                weight = basis[component, channel]
                for x in range(width):
                    planes[component, y, x] += weight * image[y, x, channel]


def from_planes(planes: Array, basis: Array) -> Array:
    if len(planes) == 1:
        return np.asarray(basis[0, 0] * np.moveaxis(planes, 0, -1))
    image = np.empty((*planes.shape[1:], len(planes)))
    _from_planes(planes, basis, image)
    return image


@compiled
def _from_planes(planes: Array, basis: Array, image: Array) -> None:
    channels, height, width = planes.shape
    line = np.empty(width)
    for y in range(height):
        for channel in range(channels):
            for x in range(width):
                line[x] = 0
            for component in range(channels):
                weight = basis[component, channel]
                for x in range(width):
                    line[x] += weight * planes[component, y, x]
            for x in range(width):
                image[y, x, channel] = line[x]


@compiled
def mirrored(index: int, length: int) -> int:
    """The index that continues an axis by reflection about its ends."""
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


def standardised(planes: Array, offsets: Array, units: Array, height: int, width: int) -> Array:
    """Return (planes - offsets) / units in single precision, reflected out to `height` and `width`."""
    result = np.empty((len(planes), height, width), np.float32)
    _standardise(planes, offsets, units, result)
    return result


@compiled
def _standardise(planes: Array, offsets: Array, units: Array, result: Array) -> None:
    count, rows, columns = planes.shape
    _, height, width = result.shape
    for plane in range(count):
        offset = offsets[plane]
        unit = units[plane]
        for y in range(height):
            source = planes[plane, mirrored(y, rows)]
            for x in range(columns):
                result[plane, y, x] = (source[x] - offset) / unit
            for x in range(columns, width):
                result[plane, y, x] = result[plane, y, mirrored(x, columns)]


@compiled
def block_means(plane: Array, means: Array) -> None:
    """Write the mean of each 8 x 8 block at its corner."""
    height, width = plane.shape
    sums = np.empty(width + 7)
    for y in range(height):
        for x in range(width):
            sums[x] = 0
        for step in range(8):
            source = plane[mirrored(y + step, height)]
            for x in range(width):
                sums[x] += source[x]
        for x in range(width):
            sums[x] = np.float32(sums[x] / 8)
        for x in range(width, width + 7):
            sums[x] = sums[mirrored(x, width)]
        for x in range(width):
            total = 0.0
            for step in range(8):
                total += sums[x + step]
            means[y, x] = total / 8


def halved(planes: Array) -> Array:
    """Filter by (1, 3, 3, 1) / 8 along rows and columns, and keep every other one of each."""
    count, height, width = planes.shape
    result = np.empty((count, (height + 1) // 2, (width + 1) // 2))
    _halve(planes, result)
    return result


@compiled
def _halve(planes: Array, result: Array) -> None:
    count, height, width = planes.shape
    line = np.empty(width + 3)
    for plane in range(count):
        source = planes[plane]
        for y in range(result.shape[1]):
            first = source[mirrored(2 * y - 1, height)]
            second = source[2 * y]
            third = source[mirrored(2 * y + 1, height)]
            fourth = source[mirrored(2 * y + 2, height)]
            for x in range(width):
                line[x + 1] = (first[x] + fourth[x] + 3 * (second[x] + third[x])) / 8
            for x in (-1, width, width + 1):
                line[x + 1] = line[mirrored(x, width) + 1]
            for x in range(result.shape[2]):
                result[plane, y, x] = (
                    line[2 * x] + line[2 * x + 3] + 3 * (line[2 * x + 1] + line[2 * x + 2])
                ) / 8


@compiled
def add_doubled(planes: Array, coarse: Array, share: float) -> None:
    """Add a share of `coarse`, enlarged to twice its size by linear interpolation."""
    count, height, width = planes.shape
    rows, columns = coarse.shape[1:]
    line = np.empty(columns + 2)
    doubled = np.empty(2 * columns)
    for plane in range(count):
        for y in range(height):
            near = coarse[plane, y // 2]
            far = coarse[plane, min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1)]
            for x in range(columns):
                line[x + 1] = share * (0.75 * near[x] + 0.25 * far[x])
            line[0] = line[1]
            line[columns + 1] = line[columns]
            for x in range(columns):
                doubled[2 * x] = 0.75 * line[x + 1] + 0.25 * line[x]
                doubled[2 * x + 1] = 0.75 * line[x + 1] + 0.25 * line[x + 2]
            for x in range(width):
                planes[plane, y, x] += doubled[x]


def filtered(planes: Array, taps: Array) -> Array:
    """Filter by five symmetric taps along rows and columns."""
    result = np.empty(planes.shape)
    _filter(planes, taps, result)
    return result


@compiled
def _filter(planes: Array, taps: Array, result: Array) -> None:
    count, height, width = planes.shape
    line = np.empty(width + 4)
    outer = taps[0]
    inner = taps[1]
    centre = taps[2]
    for plane in range(count):
        source = planes[plane]
        for y in range(height):
            far_above = source[mirrored(y - 2, height)]
            above = source[mirrored(y - 1, height)]
            far_below = source[mirrored(y + 2, height)]
            below = source[mirrored(y + 1, height)]
            for x in range(width):
                line[x + 2] = (
                    centre * source[y, x]
                    + inner * (above[x] + below[x])
                    + outer * (far_above[x] + far_below[x])
                )
            for x in (-2, -1, width, width + 1):
                line[x + 2] = line[mirrored(x, width) + 2]
            for x in range(width):
                result[plane, y, x] = (
                    centre * line[x + 2]
                    + inner * (line[x + 1] + line[x + 3])
                    + outer * (line[x] + line[x + 4])
                )
