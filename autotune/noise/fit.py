"""Fit noise components to samples of an image, or of repeated frames."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array
from autotune.image.crops import scattered
from autotune.image.layout import Layout, as_image
from autotune.image.pixels import fill, hot_pixels
from autotune.noise.blocks import Tiles, flat_areas
from autotune.noise.channels import fit_colour, fit_grey
from autotune.noise.component import NoiseComponent, opponent_basis
from autotune.noise.evidence import Checked
from autotune.noise.mad import masked_mad_sigma

Fitted = tuple[tuple[NoiseComponent, ...], bool, float, float]  # as the fields of a `NoiseModel`

_NO_NOISE: Fitted = (NoiseComponent.white(0),), True, 0.0, 0.0
_PIXELS = 300_000  # a larger image is sampled
_TILE = 64  # four large blocks a side, and many tiles to spread over the image
_SHARPEST = 4  # skewed noise has a peak up to 2.5 times sharper than a Gaussian's
_FEW_SIGMAS = 6  # noise itself spans more than this; a two-tone pattern spans two to five
_HOT_SIGMAS = 3  # times the rough level, which is too low for correlated noise
_NO_EDGES = 0.9  # the share of the finest detail that is left once edges are dropped
_CLIPPED = 0.001  # of the pixels: noise that reaches a limit more often is skewed by it
_MIXED = 0.5  # opponent colours that correlate less than this can be treated as independent


def fit_repeats(frames: Any, channel_axis: int | None) -> Fitted:
    shots = [as_image(frame) for frame in frames]
    if len(shots) < 2 or len({shot.shape for shot in shots}) > 1:
        raise AutotuneError("measuring noise from frames needs two or more of them, all of one shape")
    layout = Layout.resolve(shots[0].shape, channel_axis, None)
    series = [layout.frames(shot) for shot in shots]
    windows = sample_windows(series[0])
    pixels = np.array([[planes[index][window] for index, window in windows] for planes in series], float)
    scene = pixels.mean(0)
    deviations = (pixels - scene) * np.sqrt(len(shots) / (len(shots) - 1))
    used = min(len(shots) - 1, max(1, 2 * _PIXELS // scene[..., 0].size))
    return fit_tiles(np.concatenate(deviations[:used]), np.concatenate([scene] * used), textured=False)


def sample_windows(planes: Sequence[Array]) -> list[tuple[int, tuple[slice, ...]]]:
    shape = planes[0].shape[:-1]
    if len(planes) * np.prod(shape) <= _PIXELS:
        return [(index, ()) for index in range(len(planes))]
    size = np.minimum(shape, _TILE)
    return scattered(planes, tuple(size), _PIXELS // int(size.prod()))


@single_blas_thread()
def fit_tiles(values: Array, scene: Array, *, opponent: bool | None = None, textured: bool) -> Fitted:
    """Fit (tile, row, column, channel) `values`, whose brightness is that of `scene`."""
    missing = np.asarray(~np.isfinite(values).all(-1))
    alive = ~missing & ~flat_areas(values)
    if not alive.any():
        return _NO_NOISE
    if textured and (rough := masked_mad_sigma(values, alive)):
        # One hot pixel would outweigh the noise of a thousand others.
        values = np.where(missing[..., None], np.median(values[alive], axis=0), values)
        values = scene = fill(values, hot_pixels(values, _HOT_SIGMAS * rough))
    # Standard units make every step below independent of the image's scale and offset.
    offset, unit = float(scene[alive].mean()), float(values[alive].std(0).max())
    if not unit > 0:
        return _NO_NOISE
    clipped = (scene == scene[~missing].min(0)) | (scene == scene[~missing].max(0))
    values, scene = (np.where(missing[..., None], 0, (each - offset) / unit) for each in (values, scene))
    channels = values.shape[-1]
    opponent = channels == 1 or (_prefers_opponent(values) if opponent is None else opponent)

    def tiles(own: slice) -> Tiles:
        dead = missing | flat_areas(values[..., own])
        return Tiles(values[..., own].mean(-1), scene[..., own].mean(-1), dead, clipped[..., own].mean(-1))

    if opponent and channels > 1:
        unclipped = clipped[~missing].mean(0) < _CLIPPED
        shared = replace(tiles(slice(None)), channels=tuple(np.moveaxis(values[..., unclipped], -1, 0)))
        luminance, *differences = (replace(shared, values=values @ row) for row in opponent_basis(channels))
        levels = np.unique(values[..., 0][alive][: _PIXELS // 10])
        components = fit_colour(luminance, differences, textured, float(np.diff(levels).min(initial=np.inf)))
    else:
        components = [fit_grey(tiles(slice(index, index + 1)), textured) for index in range(channels)]
    if textured and (room := _room_in_histogram(values[alive & ~clipped.any(-1)], components)):
        components = [Checked(NoiseComponent.white(room), 1.0)] * len(components)
    parts = tuple(_in_units(each.component, unit, offset) for each in components)
    return parts, opponent, 0.0, _joint_doubt(components)


def _joint_doubt(components: list[Checked]) -> float:
    """A floor errs low, so it counts for as much as the strongest component."""
    powers = np.array([each.component.sigma**2 + 1e-30 for each in components])
    weights = np.where([each.floor is not None for each in components], powers.max(), powers)
    return float(np.average([each.doubt for each in components], weights=weights))


def _room_in_histogram(values: Array, components: list[Checked]) -> float | None:
    """Return the most noise that the values leave room for, if that is far less than was fitted.

    Noise blurs the histogram. A halftone or a dither is busy everywhere, yet its histogram has sharp peaks.
    """
    part = max((each.component for each in components), key=lambda each: each.sigma)
    ordered = np.sort(values[:: max(1, len(values) // 50_000), 0])
    width, steps = part.sigma / 10, np.diff(ordered)
    if not steps.any() or steps[steps > 0].min() > width / 4:  # whole numbers make peaks of their own
        return None
    density = (np.searchsorted(ordered, ordered + width) - np.arange(len(ordered))) / len(ordered) / width
    room = 1 / math.sqrt(2 * math.pi) / density.max()
    return (
        float(room / 2)
        if room < part.sigma / _SHARPEST and np.ptp(ordered) < _FEW_SIGMAS * part.sigma
        else None
    )


def _in_units(part: NoiseComponent, unit: float, offset: float) -> NoiseComponent:
    return replace(
        part,
        sigma=part.sigma * unit,
        brightness=tuple(value * unit + offset for value in part.brightness),
        variance=tuple(value * unit**2 for value in part.variance),
        skew=part.skew * unit,
    )


def _prefers_opponent(values: Array) -> bool:
    """Opponent colours, unless the channels' noise is so unequal that they would mix it up."""
    detail = np.diff(np.diff(values, axis=1), axis=2).reshape(-1, values.shape[-1])
    if not detail.size:
        return True
    size = np.abs(detail).sum(1)
    detail = detail[size <= np.quantile(size, _NO_EDGES)]
    covariance, basis = detail.T @ detail, opponent_basis(values.shape[-1])

    def correlation(matrix: Array) -> float:
        spread = np.sqrt(np.abs(np.diag(matrix)) + 1e-9 * np.trace(matrix) + 1e-30)
        return float(np.abs(np.triu(matrix / np.outer(spread, spread), 1)).max())

    return correlation(basis @ covariance @ basis.T) <= max(_MIXED, correlation(covariance))
