"""Measure the noise in an area that has no detail."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.noise import provenance
from autotune.noise.component import NoiseComponent
from autotune.noise.estimate import estimate
from autotune.noise.fit import fit_tiles
from autotune.noise.model import NoiseModel
from autotune.noise.repeats import measure
from autotune.noise.tiles import Tiles, tile_windows

_AGREES = 2  # the factor in variance within which two estimates describe the same noise
_ELSEWHERE = 0.1  # the uncertainty of a level that was measured in one place only
_WITH_DETAIL = 3.0  # the uncertainty where the area is not flat: a factor of four in variance


def from_region(planes: Sequence[Array], blind: NoiseModel) -> tuple[NoiseModel, list[str]]:
    """Return the noise of (Y, X, channel) pieces of the area, and any warning.

    One brightness says nothing of others, so the level follows the curve of `blind`, the estimate from the
    whole image, if that agrees with the area.
    """
    values = np.stack([planes[index][window] for index, window in tile_windows(planes)])
    varies = np.isfinite(values).any() and np.nanmin(values) < np.nanmax(values)
    tiles = Tiles(_without_shading(values)) if varies else None
    if tiles is None or not np.isfinite(tiles.given).any():
        raise AutotuneError(
            "noise_region= is constant or missing, so it shows no noise: choose a flat area that is "
            "not clipped"
        )
    brightness = float(np.nanmean(values))
    if tiles.counted.any():
        parts, opponent, uncertainty, *_ = fit_tiles(tiles, measure, blind.opponent)
    else:
        parts = (NoiseComponent.white(float(np.nanstd(tiles.given))),)
        opponent = True
        uncertainty = 3 / values.size**0.5
    parts = tuple(replace(NoiseComponent.white(part.sigma), spectrum=part.spectrum) for part in parts)
    model = NoiseModel(parts, opponent, uncertainty=uncertainty + _ELSEWHERE, evidence=provenance.FLAT_REGION)
    sigma = model.sigma
    blind_sigma = estimate(planes).model.sigma
    ratio = (sigma / (blind.level(brightness) or np.inf)) ** 2
    if 1 / _AGREES < ratio < _AGREES and len(parts) == len(blind.components):
        pairs = zip(parts, blind.components, strict=True)
        curves = tuple(_on_curve(measured, curve, brightness) for measured, curve in pairs)
        model = replace(model, components=curves)
    if sigma**2 < _AGREES * blind_sigma**2:
        return model, []
    return replace(model, uncertainty=_WITH_DETAIL), [
        f"The area in noise_region= seems to hold detail: it varies by {short(sigma, 3)}, of which "
        f"about {short(blind_sigma, 3)} looks like noise. All of it is taken for noise, so choose a flatter "
        "area if that is wrong."
    ]


def _on_curve(measured: NoiseComponent, curve: NoiseComponent, brightness: float) -> NoiseComponent:
    """Scale a level curve so that it passes through the variance measured at this brightness."""
    predicted = np.interp(brightness, curve.brightness, curve.variance)
    return replace(curve.scaled(measured.sigma**2 / (predicted or 1)), spectrum=measured.spectrum)


def _without_shading(values: Array) -> Array:
    """Subtract a quadratic surface from each channel of (tile, Y, X, channel)."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in values.shape[1:3]), indexing="ij")
    design = legendre.legvander2d(y, x, [2, 2])[..., [0, 1, 2, 3, 4, 6]]  # the terms up to degree 2
    flat = np.full(values.shape, np.nan)
    for tile, target in zip(values, flat, strict=True):
        known = np.isfinite(tile).all(-1)
        if known.sum() > 2 * design.shape[-1]:
            target[...] = tile - design @ np.linalg.lstsq(design[known], tile[known])[0]
    return flat
