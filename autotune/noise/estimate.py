"""Estimate a noise model from one noisy image, or from repeated frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autotune._crops import scattered
from autotune._errors import AutotuneError
from autotune._layout import Layout, as_image
from autotune._pixels import fill, hot_pixels
from autotune._threads import single_blas_thread
from autotune._types import Array
from autotune.noise.blocks import Tiles, flat_areas
from autotune.noise.components import fit_colour, fit_grey
from autotune.noise.mad import mad_sigma
from autotune.noise.model import Component, NoiseModel, opponent_basis

_PIXELS = 300_000  # a larger image is sampled
_TILE = 64


def estimate_noise(image: Any, *, channel_axis: int | None = None, axes: str | None = None) -> NoiseModel:
    """Estimate an image's noise without a clean reference.

    Constant areas and missing pixels are ignored, and mostly clipped areas do not count towards
    `sigma`. The time taken does not grow past about 300,000 pixels.

    Parameters
    ----------
    image : array
        Grey, colour or a stack, in any units.
    channel_axis, axes
        As for `tune`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> round(estimate_noise(noisy).sigma)
    5
    """
    image = as_image(image)
    layout = Layout.resolve(image.shape, channel_axis, axes)
    if "C" in layout.axes and "S" not in layout.axes:
        frames = replace(layout, axes=layout.axes.replace("C", "S"), volume="Z" in layout.axes).frames(image)
        return estimate(frames, separate=True)
    return estimate(replace(layout, volume="Z" in layout.axes).frames(image))


def estimate(frames: Sequence[Array], *, separate: bool = False) -> NoiseModel:
    """Estimate one model for frames of shape ([Z,] Y, X, channel)."""
    planes = [plane for frame in frames for plane in (frame if frame.ndim == 4 else [frame])]
    pixels = np.stack([planes[index][window] for index, window in _windows(planes)]).astype(float)
    model = _fit(pixels, pixels, separate=separate, textured=True)
    if frames[0].ndim == 4 and len(frames[0]) > 1 and model.sigma:
        model = replace(model, _slice_correlation=_slice_correlation(frames[0]))
    return model


def from_frames(frames: Any, channel_axis: int | None) -> NoiseModel:
    shots = [as_image(frame) for frame in frames]
    if len(shots) < 2 or len({shot.shape for shot in shots}) > 1:
        raise AutotuneError("measuring noise from frames needs two or more of them, all of one shape")
    layout = Layout.resolve(shots[0].shape, channel_axis, None)
    series = [layout.frames(shot) for shot in shots]
    windows = _windows(series[0])
    pixels = np.array([[planes[index][window] for index, window in windows] for planes in series], float)
    scene = pixels.mean(0)
    deviations = (pixels - scene) * np.sqrt(len(shots) / (len(shots) - 1))
    used = min(len(shots) - 1, max(1, 2 * _PIXELS // scene[..., 0].size))
    return _fit(np.concatenate(deviations[:used]), np.concatenate([scene] * used), textured=False)


def _windows(planes: Sequence[Array]) -> list[tuple[int, tuple[slice, ...]]]:
    shape = planes[0].shape[:-1]
    if len(planes) * np.prod(shape) <= _PIXELS:
        return [(index, ()) for index in range(len(planes))]
    size = np.minimum(shape, _TILE)
    return scattered(planes, tuple(size), _PIXELS // int(size.prod()))


@single_blas_thread()
def _fit(values: Array, scene: Array, *, separate: bool = False, textured: bool) -> NoiseModel:
    """Fit (tile, row, column, channel) `values`, whose brightness is that of `scene`."""
    missing = np.asarray(~np.isfinite(values).all(-1))
    alive = ~missing & ~flat_areas(values)
    if not alive.any():
        return NoiseModel.white(0)
    if textured and (rough := mad_sigma(np.moveaxis(np.where(alive[..., None], values, np.nan), -1, 0))):
        # One hot pixel would outweigh the noise of a thousand others.
        values = np.where(missing[..., None], np.median(values[alive], axis=0), values)
        values = scene = fill(values, hot_pixels(values, 3 * rough))
    # Standard units make every step below independent of the image's scale and offset.
    offset, unit = float(scene[alive].mean()), float(values[alive].std(0).max())
    if not unit > 0:
        return NoiseModel.white(0)
    clipped = (scene == scene[~missing].min(0)) | (scene == scene[~missing].max(0))
    values, scene = (np.where(missing[..., None], 0, (each - offset) / unit) for each in (values, scene))
    channels = values.shape[-1]
    opponent = channels == 1 or (not separate and _prefers_opponent(values))

    def tiles(own: slice) -> Tiles:
        dead = missing | flat_areas(values[..., own])
        return Tiles(values[..., own].mean(-1), scene[..., own].mean(-1), dead, clipped[..., own].mean(-1))

    if opponent and channels > 1:
        shared = tiles(slice(None))
        luminance, *differences = (replace(shared, values=values @ row) for row in opponent_basis(channels))
        components = fit_colour(luminance, differences, textured)
    else:
        components = [fit_grey(tiles(slice(index, index + 1)), textured) for index in range(channels)]
    return NoiseModel(tuple(_in_units(part, unit, offset) for part in components), opponent)


def _in_units(part: Component, unit: float, offset: float) -> Component:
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
    detail = detail[size <= np.quantile(size, 0.9)]
    covariance, basis = detail.T @ detail, opponent_basis(values.shape[-1])

    def correlation(matrix: Array) -> float:
        spread = np.sqrt(np.abs(np.diag(matrix)) + 1e-9 * np.trace(matrix) + 1e-30)
        return float(np.abs(np.triu(matrix / np.outer(spread, spread), 1)).max())

    return correlation(basis @ covariance @ basis.T) <= max(0.5, correlation(covariance))


def _slice_correlation(volume: Array) -> float:
    """Correlation of fine detail between neighbouring slices, where there is least of it."""
    size = (2, *np.minimum(volume.shape[1:3], 16))
    pairs = np.stack([volume[window] for _, window in scattered([volume], size, 400)]).astype(float).mean(-1)
    pairs = pairs[np.isfinite(pairs).all((1, 2, 3))]
    detail = np.diff(np.diff(pairs, axis=2), axis=3)
    energy, shared = (detail**2).mean((1, 2, 3)), (detail[:, 0] * detail[:, 1]).mean((1, 2))
    if not energy.any():
        return 0.0
    quiet = (energy > 0) & (energy <= np.median(energy[energy > 0]))
    correlation = float(shared[quiet].sum() / energy[quiet].sum())
    return min(correlation, 0.95) if correlation > 0.2 else 0.0
