"""The two stages of BM3D around the compiled loops."""

import hashlib
import threading
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from autotune import thread_count, thread_map

from .._types import Array
from . import kernels
from .kernels import GROUP, REACH, STEP
from .search import Search
from .transforms import COSINE, WAVELET

_BAND = 16  # reference rows in one task; fixed, so that sums do not depend on the thread count
_FAR = 1e15  # frames the image, so that no block outside it matches
_KAISER = np.kaiser(8, 2.0).astype(np.float32)
_REMEMBERED_PIXELS, _REMEMBERED_MATCHES = 160_000, 12


class _Stage(NamedTuple):
    size: int  # blocks in a group
    gain: float  # the squared hard threshold, or the Wiener filter's weight on the noise
    penalty: float  # against matching blocks by the noise that they share
    wiener: bool  # in the cosine transform; otherwise thresholding in the wavelet one
    sparseness: int = 1  # one reference block in this many is used: 1, 2 or 4


class _Groups(NamedTuple):
    keys: Array
    counts: Array
    search: Search


_THRESHOLD = _Stage(16, gain=8.0, penalty=2.0, wiener=False)
_WIENER = _Stage(32, gain=0.5, penalty=0.3, wiener=True)
# Neighbouring groups overlap so much that most can go. docs/benchmarks.md has what each level costs.
HASTE = [
    (_THRESHOLD, _WIENER),
    (_THRESHOLD._replace(sparseness=2), _WIENER._replace(sparseness=2)),
    (_THRESHOLD._replace(sparseness=4), _WIENER._replace(sparseness=2)),
    (_THRESHOLD._replace(sparseness=4), _WIENER._replace(sparseness=4, size=16)),
]

_matches: dict[bytes, Array] = {}
_lock = threading.Lock()


def denoise(image: Array, variance: Array, spectra: Array, strength: float, haste: int = 0) -> Array:
    """Denoise (channel, [slice,] row, column) data, matching blocks on the first channel.

    The noise has `strength ** 2 * variance` at each pixel, and each channel one of the square
    `spectra`, with mean 1. `haste` indexes `HASTE`.
    """
    *_, height, width = image.shape
    spatial = tuple(range(1, image.ndim))
    unit, mean = np.sqrt(variance.mean()), image.mean(spatial, keepdims=True)
    padding = [(0, 0)] * (image.ndim - 2) + [
        (0, max(8 - size, (8 - size) % STEP)) for size in (height, width)
    ]
    noisy = np.pad(((image - mean) / unit).astype(np.float32), padding, "symmetric")
    level = np.pad((variance / unit**2).astype(np.float32), padding, "symmetric")
    for plane in level:  # each block's mean variance, stored at its corner
        if plane.min() < plane.max():
            ndimage.uniform_filter(plane, 8, plane, origin=-4, axes=(-2, -1))
    np.maximum(level, np.float32(1e-8), out=level)
    search, between = Search.in_plane(), np.zeros(noisy.shape[-2], bool)
    if image.ndim == 4:
        # One spare row keeps blocks within a slice, and the slices on the grid of reference blocks.
        search = Search.across(noisy.shape[-2] + 1)
        between = np.tile(np.arange(search.period) == search.period - 1, image.shape[1])
        noisy, level = (
            np.pad(each, [(0, 0), (0, 0), (0, 1), (0, 0)], "edge").reshape(len(each), -1, each.shape[-1])
            for each in (noisy, level)
        )
    estimate = noisy
    for stage in HASTE[haste]:
        keys = _match(estimate[0], level[0], spectra[0], stage, search, between)
        # Groups are full, unless the image is too small to hold that many blocks.
        counts = np.ones(keys.shape[:2], np.int32)
        for size in 2 ** np.arange(1, stage.size.bit_length()):
            counts[keys[..., size - 1] < _FAR] = size
        counts[keys[..., 0] == 0] = 0
        counts[sliding_window_view(between, 8)[::STEP].any(1)] = 0
        pilot, estimate = estimate, noisy.copy()
        for run in _runs(spectra, variance):
            estimate[run] = _filter(
                noisy[run],
                pilot[run],
                level[run],
                spectra[run.start],
                _Groups(keys, counts, search),
                stage,
                strength,
            )
    estimate = estimate.reshape(*image.shape[:-2], -1, estimate.shape[-1])
    return np.asarray(estimate[..., :height, :width] * unit + mean)


def _runs(spectra: Array, variance: Array) -> list[slice]:
    """Neighbouring channels with one spectrum share the work on it. Those without noise are left out."""
    runs: list[slice] = []
    for channel in (index for index in range(len(spectra)) if variance[index].any()):
        if runs and runs[-1].stop == channel and np.array_equal(spectra[channel], spectra[channel - 1]):
            runs[-1] = slice(runs[-1].start, channel + 1)
        else:
            runs.append(slice(channel, channel + 1))
    return runs


def _bands(rows: int, size: int = _BAND) -> list[tuple[int, int]]:
    return [(first, min(first + size, rows)) for first in range(0, rows, size)]


def _match(
    guide: Array, level: Array, spectrum: Array, stage: _Stage, search: Search, between: Array
) -> Array:
    shared = 2 * 64 * fft.ifft2(spectrum).real[np.ix_(search.rows, np.arange(-REACH, REACH))]
    shared[search.slices != 0] = 0
    penalty = (np.maximum(stage.penalty * shared, 0) + 1e-3).astype(np.float32)
    penalty[search.offsets == 0, REACH] = 1e-6  # a block always leads its own group
    # The first stage's matches do not depend on the strength, so trials share them.
    name = b""
    if not stage.wiener and guide.size <= _REMEMBERED_PIXELS:
        name = hashlib.sha256(
            b"".join(
                [repr((guide.shape, search.period, stage)).encode(), guide.data, level.data, penalty.data]
            )
        ).digest()
        with _lock:
            if name in _matches:
                return _matches[name]
    rows, columns = ((size - 8) // STEP + 1 for size in guide.shape)
    keys = np.full((rows, columns, GROUP), np.inf, np.float32)
    keys[~_wanted(rows, columns, stage.sparseness, search.period)] = 0
    framed = np.pad(guide, REACH, constant_values=_FAR)
    framed[REACH:-REACH][between] = _FAR
    order = search.order
    thread_map(
        lambda band: kernels.match(framed, level, penalty, order, stage.size, keys, *band), _bands(rows)
    )
    if name:
        with _lock:
            _matches[name] = keys
            if len(_matches) > _REMEMBERED_MATCHES:
                del _matches[next(iter(_matches))]
    return keys


def _wanted(rows: int, columns: int, sparseness: int, period: int) -> Array:
    """Mark the reference blocks to use: all, a chequerboard, or every other one of every other row."""
    y, x = np.ogrid[:rows, :columns]
    last = rows - 1
    if period:
        y, last = y % (period // STEP), period // STEP - 3
    edge_y, edge_x = (y == 0) | (y == last), (x == 0) | (x == columns - 1)  # these alone cover the border
    if sparseness == 2:
        return np.asarray(((y + x) % 2 == 0) | edge_y | edge_x)
    return np.asarray(((y % 2 == 0) | edge_y) & ((x % 2 == 0) | edge_x) | (sparseness == 1))


def _filter(
    noisy: Array, pilot: Array, level: Array, spectrum: Array, groups: _Groups, stage: _Stage, strength: float
) -> Array:
    channels, height, width = noisy.shape
    offsets, covariance = groups.search.offsets, (COSINE if stage.wiener else WAVELET).covariance(spectrum)
    window, gain, reach = np.outer(_KAISER, _KAISER), float(stage.gain * strength**2), int(offsets.max())
    shared = noisy, pilot, level, covariance, groups.keys, offsets, window, groups.counts, gain, stage.wiener

    def run(band: tuple[int, int]) -> Array:
        part = np.zeros((2, channels, (band[1] - band[0]) * STEP + 2 * reach + 8, width), np.float32)
        kernels.collaborate(*shared, *band, band[0] * STEP - reach, *part)
        return part

    bands = _bands(len(groups.keys), max(_BAND, reach))
    totals = np.zeros((2, channels, height + 2 * reach + 8, width), np.float32)
    # A tile has one thread, and adding each part as it comes spares memory twice the tile's size.
    parts = thread_map(run, bands) if thread_count() > 1 else map(run, bands)
    for (first, _), part in zip(bands, parts, strict=True):
        totals[:, :, first * STEP : first * STEP + part.shape[2]] += part
    sums, weights = totals[:, :, reach : reach + height]
    for plane, corners in zip(sums, weights, strict=True):
        coverage = kernels.spread(corners, _KAISER)
        np.divide(plane, coverage, out=plane, where=coverage > 0)
    return np.asarray(sums)
