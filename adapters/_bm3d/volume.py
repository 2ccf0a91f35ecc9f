"""BM4D: groups of similar cubes are filtered together, as BM3D filters groups of blocks.

The method is that of Maggioni et al. (2013), doi:10.1109/TIP.2012.2210725. The variance of each coefficient
counts the noise that cubes share (Mäkinen et al., 2022).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from autotune import thread_map

from .._types import Array
from . import cube_kernels
from .cube_kernels import COSINE, REACH, SIDE

_FAR = 1e15  # frames the volume, so that no cube outside it matches
_NEAR = 5  # cubes further apart are taken to have independent noise
_ROW_PAIRS = 64  # that are searched, as many as a tag can hold
_SLAB = 4  # layers of reference cubes in one task; fixed, so that sums do not depend on the thread count


class _Stage(NamedTuple):
    size: int  # cubes in a group
    gain: float  # the squared hard threshold, or the Wiener filter's weight on the noise
    penalty: float  # against matching cubes by the noise that they share
    wiener: bool
    step: int  # between reference cubes


_THRESHOLD = _Stage(32, gain=8.0, penalty=1.0, wiener=False, step=3)
_WIENER = _Stage(32, gain=0.5, penalty=0.2, wiener=True, step=3)
# By haste, as in `stages`. Closer reference cubes gain 0.1 dB in twice the time.
_STAGES = [
    *[(_THRESHOLD, _WIENER._replace(step=2))] * 2,
    (_THRESHOLD, _WIENER),
    (_THRESHOLD._replace(size=16, step=4), _WIENER._replace(size=16)),
]


def denoise(
    volume: Array,
    variance: Array,
    spectra: Array,
    between: Callable[[Array], Array],
    strength: float,
    aspect: float,
    haste: int,
) -> Array:
    """Denoise (channel, slice, row, column) data, whose noise is as in `stages.denoise`.

    `between` gives the noise's correlation between slices, and `aspect` their distance in pixels.
    """
    unit = np.sqrt(variance.mean())
    mean = volume.mean((1, 2, 3), keepdims=True)
    padding = [(0, 0), *((0, max(SIDE - length, 0)) for length in volume.shape[1:])]
    noisy = np.pad(((volume - mean) / unit).astype(np.float32), padding, "symmetric")
    level = np.pad((variance / unit**2).astype(np.float32), padding, "symmetric")
    level = np.maximum(ndimage.uniform_filter(level, SIDE, origin=-2, axes=(1, 2, 3)), np.float32(1e-8))
    covariances = [_covariance(spectrum, between) for spectrum in spectra]
    search = _search(aspect)
    estimate = noisy
    for stage in _STAGES[haste]:
        at_strength = stage._replace(gain=float(stage.gain * strength**2))
        estimate = _stage(noisy, estimate, level, covariances, search, at_strength)
    estimate = estimate[(slice(None), *map(slice, volume.shape[1:]))] * unit + mean
    return np.where(variance.any((1, 2, 3), keepdims=True), estimate, volume)


def _search(aspect: float) -> Array:
    """Return the (slice, row, column) displacement of each tag: the nearest in space, 32 at a time."""
    pairs = sorted(
        ((z, y) for z in range(1 - REACH, REACH) for y in range(-REACH, REACH, 2)),
        key=lambda pair: np.hypot(pair[0] * aspect**0.5, pair[1] + 0.5),
    )
    return np.array(
        [(z, y + row, x) for z, y in pairs[:_ROW_PAIRS] for row in (0, 1) for x in range(-REACH, REACH)]
    )


def _covariance(spectrum: Array, between: Callable[[Array], Array]) -> Array:
    """Return [dz, dy, dx, coefficient]: how the noise covaries between displaced cubes."""
    places = np.arange(SIDE)
    lags = np.arange(-_NEAR, _NEAR + 1)[:, None, None] + places[:, None] - places
    reached = np.arange(lags.min(), lags.max() + 1)
    # For each displacement and frequency, how much each lag of the noise's correlation counts.
    weights = np.einsum("ka,kb,dabl->dkl", COSINE, COSINE, lags[..., None] == reached)
    within = fft.ifft2(spectrum).real[np.ix_(reached, reached)]
    plane = np.einsum("yvl,lm,xum->yxvu", weights, within, weights, optimize=True)
    table = np.einsum("zw,yxvu->zyxwvu", weights @ between(reached), plane)
    return np.ascontiguousarray(table.reshape(*table.shape[:3], -1), np.float32)


def _stage(
    noisy: Array, pilot: Array, level: Array, covariances: list[Array], search: Array, stage: _Stage
) -> Array:
    shape = noisy.shape[1:]
    starts = [np.unique([*range(0, length - SIDE, stage.step), length - SIDE]) for length in shape]
    strides = np.array([(shape[1] + 2 * REACH) * (shape[2] + 2 * REACH), shape[2] + 2 * REACH, 1])
    side = 4 * REACH + 1
    positions = np.stack([search @ strides, search @ [side**2, side, 1]])
    shared = 2 * np.pad(covariances[0].sum(-1), REACH - _NEAR)[tuple((search + REACH).T)]
    penalty = np.where(search.any(1), np.maximum(stage.penalty * shared, 0) + 1e-3, 1e-6).astype(np.float32)
    tables = [_packed(covariance, side) for covariance in covariances]

    def run(layers: Array) -> Array:
        top = layers[0] - REACH
        bottom = layers[-1] + SIDE + REACH

        def slab(values: Array, frame: float = 0) -> Array:
            ends = max(-top, 0), max(bottom - shape[0], 0)
            return np.pad(
                values[max(top, 0) : bottom], [ends, (REACH,) * 2, (REACH,) * 2], constant_values=frame
            )

        grid = np.meshgrid(layers - top, starts[1] + REACH, starts[2] + REACH, indexing="ij")
        corners = np.stack(grid, -1).reshape(-1, 3) @ strides
        guide = slab(pilot[0], _FAR)
        keys = cube_kernels.match(
            guide, slab(level[0]), corners, positions[0, ::32].copy(), penalty, stage.size
        )
        counts = 2 ** np.log2((keys[:, : stage.size] < _FAR).sum(1)).astype(int)
        groups = positions, corners, keys, counts, stage.gain, stage.wiener
        parts = [
            cube_kernels.collaborate(*map(slab, own), *table, *groups).reshape(2, *guide.shape)
            for *own, table in zip(noisy, pilot, level, tables, strict=True)
        ]
        return np.stack(parts, 1)[..., REACH:-REACH, REACH:-REACH]

    slabs = [starts[0][first : first + _SLAB] for first in range(0, len(starts[0]), _SLAB)]
    totals = np.zeros((2, len(noisy), shape[0] + 2 * REACH, *shape[1:]), np.float32)
    for layers, part in zip(slabs, thread_map(run, slabs), strict=True):
        totals[:, :, layers[0] : layers[0] + part.shape[2]] += part
    sums, weights = totals[:, :, REACH:-REACH]
    for axis in (1, 2, 3):  # from each corner over its cube
        weights = ndimage.correlate1d(weights, np.ones(SIDE), axis, mode="constant", origin=1)
    return np.asarray(np.divide(sums, weights, out=np.zeros_like(sums), where=weights > 0))


def _packed(covariance: Array, side: int) -> tuple[Array, Array]:
    """Return the rows that matter, after one of zeros, and the row for each displacement."""
    matters = np.abs(covariance).max(-1) > 1e-3 * covariance.max()
    rows = np.pad(matters * matters.cumsum().reshape(matters.shape), side // 2 - _NEAR)
    return np.pad(covariance[matters], [(1, 0), (0, 0)]), rows.ravel().astype(np.int32)
