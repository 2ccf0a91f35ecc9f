"""The compiled loops: block matching and collaborative filtering for a band of reference rows.

Numba's cache watches this file only: after a change to `simd` or `transforms`, delete `__pycache__` here.
"""

import numpy as np

from .._types import Array
from . import simd
from .compilation import compiled
from .transforms import COSINE, WAVELET

STEP = 3  # between reference blocks
REACH = 16  # the search covers -REACH..REACH rows and -REACH..REACH - 1 columns
GROUP = 32  # the most blocks in a group
_ROOT_HALF = 0.5**0.5

to_cosine, from_cosine = map(simd.separable, COSINE.factors())
to_wavelet, from_wavelet = map(simd.separable, WAVELET.factors())


@compiled
def match(
    guide: Array, level: Array, penalty: Array, search: Array, size: int, keys: Array, first: int, last: int
) -> None:
    """Sort the `size` nearest blocks of each reference block into `keys`, which starts as infinity.

    Where it starts as 0, the block is passed over.

    `guide` has a frame of REACH far-off values. A key is a distance tagged with its displacement.
    `search` lists (tag, row offset) for each row of positions, near ones first: they hold the best matches,
    so later ones are rejected at once.
    """
    stride = guide.shape[1]
    columns = keys.shape[1]
    scratch = np.empty(32, np.float32)
    for row in range(first, last):
        if keys[row, 0, 0] == 0:  # no block of this row is wanted
            continue
        for turn in range(len(search)):
            tag = search[turn, 0] * 32
            dy = search[turn, 1]
            if not 0 <= row * STEP + REACH + dy <= len(guide) - 8:
                continue
            bias = simd.load_row(penalty, tag)
            older = previous = simd.fill_row(0.0)
            # A block is two strips of three columns and two columns of the next strip.
            for strip in range(columns + 2):
                here = (row * STEP + REACH) * stride + strip * STEP + REACH
                there = here + dy * stride - REACH
                a = b = c = simd.fill_row(0.0)
                for line in range(8):
                    at = line * stride
                    gap = simd.load_row(guide, there + at) - simd.element(guide, here + at)
                    a = a + gap * gap
                    gap = simd.load_row(guide, there + at + 1) - simd.element(guide, here + at + 1)
                    b = b + gap * gap
                    gap = simd.load_row(guide, there + at + 2) - simd.element(guide, here + at + 2)
                    c = c + gap * gap
                pair = a + b
                distance = older + previous + pair
                older = previous
                previous = pair + c
                if strip < 2:
                    continue
                distance = distance + bias * level[row * STEP, (strip - 2) * STEP]
                slot = (row * columns + strip - 2) * GROUP
                better = simd.lanes_below(distance, simd.element(keys, slot + size - 1))
                if better:
                    simd.store(scratch, 0, simd.tag(distance, tag))
                    best = simd.load_row(keys, slot)
                    while better:
                        best = simd.insert_sorted(best, simd.element(scratch, simd.lowest_bit(better)))
                        better &= better - 1
                    simd.store(keys, slot, best)


@compiled
def haar(group: Array, count: int, inverse: bool) -> None:
    """Orthonormal Haar transform across the blocks of a group, in place."""
    span = count // 2 if inverse else 1
    while 0 < span < count:
        for low in range(0, count, 2 * span):
            a = simd.load_block(group, low * 64)
            b = simd.load_block(group, (low + span) * 64)
            simd.store(group, low * 64, (a + b) * _ROOT_HALF)
            simd.store(group, (low + span) * 64, (a - b) * _ROOT_HALF)
        span = span // 2 if inverse else span * 2


@compiled
def split_variance(
    out: Array, covariance: Array, own: int, lags: Array, found: int, low: int, span: int
) -> None:
    """What two halves of a group share adds to the variance of their sum, and leaves their difference.

    `own` and the first `found` of `lags` are rows of `covariance`.
    """
    shared = simd.fill_block(0.0)
    least = simd.load_block(covariance, own * 64) * 0.05
    for pair in range(found):
        shared = shared + simd.load_block(covariance, lags[pair] * 64)
    mean = (simd.load_block(out, low * 64) + simd.load_block(out, (low + span) * 64)) * 0.5
    shared = shared * (1.0 / span)
    simd.store(out, low * 64, simd.maximum(mean + shared, least))
    simd.store(out, (low + span) * 64, simd.maximum(mean - shared, least))


@compiled
def variances(out: Array, covariance: Array, ys: Array, xs: Array, count: int, lags: Array) -> None:
    """Noise variance of each 3-D coefficient, counting the noise that nearby blocks share.

    `lags` is room for GROUP ** 2 indices.
    """
    side = len(covariance)
    near = side // 2
    own = simd.load_block(covariance, (near * side + near) * 64)
    for block in range(count):
        simd.store(out, block * 64, own)
    span = 1
    while span < count:
        for low in range(0, count, 2 * span):
            # Listing the near pairs first avoids a branch that cannot be predicted.
            found = 0
            for i in range(low, low + span):
                for j in range(low + span, low + 2 * span):
                    # Unsigned indices spare Numba its test for negative ones.
                    dy = ys[np.uintp(i)] - ys[np.uintp(j)]
                    dx = xs[np.uintp(i)] - xs[np.uintp(j)]
                    lags[np.uintp(found)] = (dy + near) * side + dx + near
                    found += int((abs(dy) <= near) & (abs(dx) <= near))
            split_variance(out, covariance, near * side + near, lags, found, low, span)
        span *= 2


@compiled
def shrink(
    group: Array, model: Array, variance: Array, count: int, scale: float, gain: float, wiener: bool
) -> float:
    """Filter a group of transformed blocks in place, and return its weight: the inverse of the noise left."""
    haar(group, count, False)
    if wiener:
        haar(model, count, False)
    # The group's mean is never shrunk, so adding a constant to the image changes nothing.
    mean = group[0]
    left = simd.fill_block(0.0)
    for i in range(count):
        value = simd.load_block(group, i * 64)
        noise = simd.load_block(variance, i * 64) * scale
        if wiener:
            power = simd.load_block(model, i * 64)
            power = power * power
            kept = power / (power + noise * gain)
        else:
            kept = simd.exceeds(value * value, noise * gain)
        simd.store(group, i * 64, value * kept)
        left = left + kept * kept * noise
    group[0] = mean
    haar(group, count, True)
    return 1.0 / float(simd.total(left) + variance[0] * scale)


@compiled
def collaborate(
    noisy: Array,
    pilot: Array,
    level: Array,
    covariance: Array,
    keys: Array,
    offsets: Array,
    window: Array,
    counts: Array,
    gain: float,
    wiener: bool,
    first: int,
    last: int,
    top: int,
    sums: Array,
    weights: Array,
) -> None:
    """Filter the groups of channels with one spectrum, and add them to `sums`, whose row 0 is row `top`.

    `offsets` gives each tag's row offset. `weights` gets each block's weight at its corner; `normalise`
    spreads it with the window.
    """
    stride = noisy.shape[2]
    group = np.empty(GROUP * 64, np.float32)
    model = np.empty(GROUP * 64, np.float32)
    variance = np.empty(GROUP * 64, np.float32)
    ys = np.empty(GROUP, np.int32)
    xs = np.empty(GROUP, np.int32)
    lags = np.empty(GROUP**2, np.int32)
    tags = keys.view(np.int32)
    for row in range(first, last):
        for column in range(keys.shape[1]):
            count = counts[row, column]
            if not count:  # passed over
                continue
            for i in range(count):
                position = tags[row, column, i] & simd.TAG_MASK
                ys[i] = row * STEP + offsets[position >> 5]
                xs[i] = column * STEP + (position & 31) - REACH
            variances(variance, covariance, ys, xs, count, lags)
            for channel in range(len(noisy)):
                scale = 0.0
                for i in range(count):
                    at = (channel * noisy.shape[1] + ys[i]) * stride + xs[i]
                    scale += simd.element(level, at)
                    if wiener:
                        simd.store(group, i * 64, to_cosine(simd.gather(noisy, at, stride)))
                        simd.store(model, i * 64, to_cosine(simd.gather(pilot, at, stride)))
                    else:
                        simd.store(group, i * 64, to_wavelet(simd.gather(noisy, at, stride)))
                weight = shrink(group, model, variance, count, scale / count, gain, wiener)
                taper = simd.load_block(window, 0) * weight
                for i in range(count):
                    block = simd.load_block(group, i * 64)
                    block = from_cosine(block) if wiener else from_wavelet(block)
                    at = (channel * sums.shape[1] + ys[i] - top) * stride + xs[i]
                    simd.accumulate(sums, at, stride, block * taper)
                    weights[channel, ys[i] - top, xs[i]] += weight


@compiled
def normalise(sums: Array, corners: Array, estimate: Array, window: Array) -> None:
    """Spread each block's weight from its corner over its pixels, and divide `sums` by the total."""
    height, width = corners.shape
    line = np.empty(width + 7, np.float32)
    for y in range(height):
        for x in range(width + 7):
            line[x] = 0
        for k in range(min(8, y + 1)):
            for x in range(width):
                line[x + 7] += window[k] * corners[y - k, x]
        for x in range(width):
            total = np.float32(0)
            for k in range(8):
                total += window[k] * line[x + 7 - k]
            estimate[y, x] = sums[y, x] / total if total > 0 else sums[y, x]
