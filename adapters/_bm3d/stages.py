"""The two stages of BM3D around the compiled loops."""

import hashlib
import math
import threading
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from autotune import thread_count, thread_map

from .._types import Array
from . import kernels, passes
from .kernels import GROUP, REACH, STEP
from .profiles import PROFILES, Stage
from .search import Search
from .transforms import COSINE, WAVELET

_BAND = 16  # reference rows in one task; fixed, so that sums do not depend on the thread count
_FAR = 1e15  # frames the image, so that no block outside it matches
_KAISER = np.kaiser(8, 2.0).astype(np.float32)
_REMEMBERED_PIXELS = 160_000
_REMEMBERED_MATCHES = 12


class _Groups(NamedTuple):
    keys: Array
    counts: Array
    search: Search


_matches: dict[bytes, Array] = {}
_lock = threading.Lock()


def denoise(
    image: Array, variance: Array, spectra: Array, strength: float, haste: int = 0, power: Array | None = None
) -> Array:
    """Denoise (channel, [slice,] row, column) data, matching blocks on the first channel.

    The noise has `strength ** 2 * power * variance` at each pixel, and each channel one of the square
    `spectra`, with mean 1. `power` has one value for each channel, and `variance` may have only that.
    `haste` indexes `PROFILES`.
    """
    *_, height, width = image.shape
    spatial = tuple(range(1, image.ndim))
    power = np.ones(len(image)) if power is None else power
    mean_variances = power * variance.mean(spatial)
    unit = np.sqrt(mean_variances.mean())
    mean = image.mean(spatial)
    padded = (*image.shape[:-2], *(size + max(8 - size, (8 - size) % STEP) for size in (height, width)))
    noisy = _standardised(image, mean, np.full(len(image), unit), padded)
    level = _block_levels(variance, unit**2 / power, padded)
    search = Search.in_plane()
    between = np.zeros(noisy.shape[-2], bool)
    if image.ndim == 4:
        # One spare row keeps blocks within a slice, and the slices on the grid of reference blocks.
        search = Search.across(noisy.shape[-2] + 1)
        between = np.tile(np.arange(search.period) == search.period - 1, image.shape[1])
        noisy = _as_tall_image(noisy)
        level = _as_tall_image(level)
    profile = PROFILES[haste]
    runs = _runs(spectra, mean_variances)
    groups = _grouped(noisy[0], level[0], spectra[0], profile.first, search, between)
    pilot = _filtered(noisy, noisy, level, spectra, runs, groups, profile.first, strength)
    if profile.second.reach:
        groups = _grouped(pilot[0], level[0], spectra[0], profile.second, search, between)
    estimate = _filtered(noisy, pilot, level, spectra, runs, groups, profile.second, strength)
    estimate = estimate.reshape(*image.shape[:-2], -1, estimate.shape[-1])
    result: Array = estimate[..., :height, :width] * unit
    result += np.expand_dims(mean, spatial)
    return result


def _as_tall_image(stack: Array) -> Array:
    """Join the slices of (channel, slice, row, column), with a spare row after each."""
    padded = np.pad(stack, [(0, 0), (0, 0), (0, 1), (0, 0)], "edge")
    return padded.reshape(len(stack), -1, stack.shape[-1])


def _standardised(values: Array, offsets: Array, units: Array, padded: tuple[int, ...]) -> Array:
    planes = np.ascontiguousarray(values, float).reshape(-1, *values.shape[-2:])
    slices = len(planes) // len(values)
    result = passes.standardised(planes, offsets.repeat(slices), units.repeat(slices), *padded[-2:])
    return result.reshape(padded)


def _block_levels(variance: Array, units: Array, padded: tuple[int, ...]) -> Array:
    """Each block's mean variance, stored at its corner."""
    level = np.empty(padded, np.float32)
    if variance[0].size == 1:
        level.reshape(len(level), -1)[...] = (variance.ravel() / units)[:, None]
    else:
        planes = _standardised(variance, np.zeros(len(variance)), units, padded).reshape(-1, *padded[-2:])
        for plane, means in zip(planes, level.reshape(planes.shape), strict=True):
            passes.block_means(plane, means)
    return np.maximum(level, np.float32(1e-8), out=level)


def _grouped(
    guide: Array, level: Array, spectrum: Array, stage: Stage, search: Search, between: Array
) -> _Groups:
    keys = _match(guide, level, spectrum, stage, search, between)
    # Groups are full, unless the image is too small to hold that many blocks.
    counts = np.ones(keys.shape[:2], np.int32)
    for size in 2 ** np.arange(1, stage.size.bit_length()):
        counts[keys[..., size - 1] < _FAR] = size
    counts[keys[..., 0] == 0] = 0
    counts[sliding_window_view(between, 8)[::STEP].any(1)] = 0
    return _Groups(keys, counts, search)


def _filtered(
    noisy: Array,
    pilot: Array,
    level: Array,
    spectra: Array,
    runs: list[slice],
    groups: _Groups,
    stage: Stage,
    strength: float,
) -> Array:
    estimate = np.empty_like(noisy)
    without_noise = np.ones(len(noisy), bool)
    for run in runs:
        _filter(
            noisy[run], pilot[run], level[run], spectra[run.start], groups, stage, strength, estimate[run]
        )
        without_noise[run] = False
    estimate[without_noise] = noisy[without_noise]
    return estimate


def _runs(spectra: Array, variances: Array) -> list[slice]:
    """Neighbouring channels with one spectrum share the work on it. Those without noise are left out."""
    runs: list[slice] = []
    for channel in np.flatnonzero(variances).tolist():
        if runs and runs[-1].stop == channel and np.array_equal(spectra[channel], spectra[channel - 1]):
            runs[-1] = slice(runs[-1].start, channel + 1)
        else:
            runs.append(slice(channel, channel + 1))
    return runs


def _bands(rows: int, size: int = _BAND) -> list[tuple[int, int]]:
    return [(first, min(first + size, rows)) for first in range(0, rows, size)]


def _match(
    guide: Array, level: Array, spectrum: Array, stage: Stage, search: Search, between: Array
) -> Array:
    shared = 2 * 64 * fft.ifft2(spectrum).real[np.ix_(search.rows, np.arange(-REACH, REACH))]
    shared[search.slices != 0] = 0
    penalty = (np.maximum(stage.penalty * shared, 0) + 1e-3).astype(np.float32)
    penalty[search.offsets == 0, REACH] = 1e-6  # a block always leads its own group
    # The first stage's matches do not depend on the strength, so trials share them.
    digest = b""
    if not stage.wiener and guide.size <= _REMEMBERED_PIXELS:
        settings = repr((guide.shape, search.period, stage)).encode()
        digest = hashlib.sha256(b"".join([settings, guide.data, level.data, penalty.data])).digest()
        with _lock:
            if digest in _matches:
                return _matches[digest]
    rows, columns = ((size - 8) // STEP + 1 for size in guide.shape)
    keys = np.full((rows, columns, GROUP), np.inf, np.float32)
    keys[~_wanted(rows, columns, stage.sparseness, search.period)] = 0
    framed = np.pad(guide, REACH, constant_values=_FAR)
    framed[REACH:-REACH][between] = _FAR
    order = search.order(stage.reach)
    thread_map(
        lambda band: kernels.match(framed, level, penalty, order, stage.size, keys, *band), _bands(rows)
    )
    if digest:
        with _lock:
            _matches[digest] = keys
            if len(_matches) > _REMEMBERED_MATCHES:
                del _matches[next(iter(_matches))]
    return keys


def _wanted(rows: int, columns: int, sparseness: int, period: int) -> Array:
    """Mark the reference blocks to use: all, a chequerboard, or every other one of every other row."""
    y, x = np.ogrid[:rows, :columns]
    last = rows - 1
    if period:
        y = y % (period // STEP)
        last = period // STEP - 3
    # These alone cover the border.
    edge_y = (y == 0) | (y == last)
    edge_x = (x == 0) | (x == columns - 1)
    if sparseness == 1:
        return np.ones((rows, columns), bool)
    if sparseness == 2:
        return np.asarray(((y + x) % 2 == 0) | edge_y | edge_x)
    return np.asarray(((y % 2 == 0) | edge_y) & ((x % 2 == 0) | edge_x))


def _filter(
    noisy: Array,
    pilot: Array,
    level: Array,
    spectrum: Array,
    groups: _Groups,
    stage: Stage,
    strength: float,
    estimate: Array,
) -> None:
    channels, height, width = noisy.shape
    offsets = groups.search.offsets
    covariance = (COSINE if stage.wiener else WAVELET).covariance(spectrum)
    window = np.outer(_KAISER, _KAISER)
    gain = float(stage.gain * strength**2)
    reach = int(offsets.max())
    shared = noisy, pilot, level, covariance, groups.keys, offsets, window, groups.counts, gain, stage.wiener

    bands = _bands(len(groups.keys), max(_BAND, reach))

    def rows_of(band: tuple[int, int]) -> int:
        return (band[1] - band[0]) * STEP + 2 * reach + 8

    def run(band: tuple[int, int], room: Array | None = None) -> Array:
        shape = 2, channels, rows_of(band), width
        part = np.empty(shape, np.float32) if room is None else room[: math.prod(shape)].reshape(shape)
        part.fill(0)
        kernels.collaborate(*shared, *band, band[0] * STEP - reach, *part)
        return part

    parts: Iterable[Array]
    if thread_count() > 1:
        parts = thread_map(run, bands)
    else:  # a tile has one thread, so each part is added as it comes, and all use the same memory
        room = np.empty(2 * channels * rows_of(bands[0]) * width, np.float32)
        parts = (run(band, room) for band in bands)
    shape = 2, channels, height + 2 * reach + 8, width
    totals = np.full(shape, 0, np.float32)  # `zeros` gets no huge pages
    for (first, _), part in zip(bands, parts, strict=True):
        totals[:, :, first * STEP : first * STEP + part.shape[2]] += part
    sums, weights = totals[:, :, reach : reach + height]
    for planes in zip(sums, weights, estimate, strict=True):
        kernels.normalise(*planes, _KAISER)
