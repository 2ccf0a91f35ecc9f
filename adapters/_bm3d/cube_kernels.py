"""The compiled loops for volumes: matching and filtering groups of 4 x 4 x 4 cubes.

Numba's cache watches this file only: after a change to what it imports, delete `__pycache__` here.
"""

import math
from functools import reduce

import numpy as np

from .._types import Array
from . import simd
from .compilation import compiled
from .kernels import GROUP, shrink, split_variance

SIDE = 4
REACH = 8  # the search covers -REACH..REACH - 1 columns

_HALF = math.sqrt(0.5)
_COS = math.cos(math.pi / 8)
_SIN = math.sin(math.pi / 8)
# Two reflections make the cosine transform of four values, with its frequencies in the order 0, 2, 3, 1.
_MIRROR = _HALF * np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]])
_TURN = np.array([[_HALF, _HALF, 0, 0], [_HALF, -_HALF, 0, 0], [0, 0, -_COS, _SIN], [0, 0, _SIN, _COS]])
COSINE = _TURN @ _MIRROR
_FACTORS = [
    reduce(np.kron, [factor if other == axis else np.eye(SIDE) for other in range(3)])
    for axis in range(3)
    for factor in (_MIRROR, _TURN)
]
to_cosine = simd.butterflies(_FACTORS)
from_cosine = simd.butterflies(_FACTORS[::-1])


@compiled
def match(guide: Array, level: Array, corners: Array, search: Array, penalty: Array, size: int) -> Array:
    """Return the keys of the `size` nearest cubes to each of `corners`, which are offsets into `guide`.

    `search` has the offset of each pair of rows of 16 positions. A key is a distance, tagged with its
    position.
    """
    stride = guide.shape[2]
    area = guide.shape[1] * guide.shape[2]
    keys = np.full((len(corners), GROUP), np.inf, np.float32)
    scratch = np.empty(32, np.float32)
    for index in range(len(corners)):
        here = corners[index]
        slot = index * GROUP
        for turn in range(len(search)):
            even = simd.load_row(penalty, turn * 32) * simd.element(level, here)
            odd = simd.fill_row(0.0)
            for z in range(SIDE):
                for y in range(SIDE):
                    at = here + z * area + y * stride
                    there = at + search[turn]
                    for x in range(0, SIDE, 2):
                        candidates = simd.load_two_rows(guide, there + x, stride)
                        gap = candidates - simd.element(guide, at + x)
                        even = even + gap * gap
                        candidates = simd.load_two_rows(guide, there + x + 1, stride)
                        gap = candidates - simd.element(guide, at + x + 1)
                        odd = odd + gap * gap
            better = simd.lanes_below(even + odd, simd.element(keys, slot + size - 1))
            if better:
                simd.store(scratch, 0, simd.tag(even + odd, turn * 32))
                best = simd.load_row(keys, slot)
                while better:
                    best = simd.insert_sorted(best, simd.element(scratch, simd.lowest_bit(better)))
                    better &= better - 1
                simd.store(keys, slot, best)
    return keys


@compiled
def variances(out: Array, covariance: Array, rows: Array, places: Array, count: int, near: Array) -> None:
    """As `kernels.variances`. `rows` maps a difference of two `places` to a row of `covariance`, or 0."""
    centre = len(rows) // 2
    own = simd.load_block(covariance, rows[centre] * 64)
    for cube in range(count):
        simd.store(out, cube * 64, own)
    span = 1
    while span < count:
        for low in range(0, count, 2 * span):
            found = 0
            for i in range(low, low + span):
                for j in range(low + span, low + 2 * span):
                    row = rows[np.uintp(centre + places[np.uintp(i)] - places[np.uintp(j)])]
                    near[np.uintp(found)] = row
                    found += int(row > 0)
            split_variance(out, covariance, rows[centre], near, found, low, span)
        span *= 2


@compiled
def collaborate(
    noisy: Array,
    pilot: Array,
    level: Array,
    covariance: Array,
    rows: Array,
    positions: Array,
    corners: Array,
    keys: Array,
    counts: Array,
    gain: float,
    wiener: bool,
) -> Array:
    """Return the weighted sums of the filtered cubes, and each cube's weight at its corner.

    `positions` gives each tag's offset in the volume, and its place for `variances`.
    """
    stride = noisy.shape[2]
    area = noisy.shape[1] * noisy.shape[2]
    totals = np.zeros((2, noisy.size), np.float32)
    group = np.empty(GROUP * 64, np.float32)
    model = np.empty(GROUP * 64, np.float32)
    variance = np.empty(GROUP * 64, np.float32)
    near = np.empty(GROUP**2, np.int32)
    offsets = np.empty(GROUP, np.int64)
    places = np.empty(GROUP, np.int32)
    tags = keys.view(np.int32)
    for index in range(len(corners)):
        count = counts[index]
        scale = 0.0
        for i in range(count):
            tag = tags[index, i] & simd.TAG_MASK
            offsets[i] = corners[index] + positions[0, tag]
            places[i] = positions[1, tag]
            scale += simd.element(level, offsets[i])
            simd.store(group, i * 64, to_cosine(simd.gather_cube(noisy, offsets[i], stride, area)))
            if wiener:
                simd.store(model, i * 64, to_cosine(simd.gather_cube(pilot, offsets[i], stride, area)))
        variances(variance, covariance, rows, places, count, near)
        weight = shrink(group, model, variance, count, scale / count, gain, wiener)
        for i in range(count):
            cube = from_cosine(simd.load_block(group, i * 64)) * weight
            simd.accumulate_cube(totals, offsets[i], stride, area, cube)
            totals[1, offsets[i]] += weight
    return totals
