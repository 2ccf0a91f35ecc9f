"""Fit level, spectrum and skew to one channel, or to the opponent colours of an image.

`textured` is False when the picture has been subtracted, so that nothing can leak into the noise.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from autotune.core.threads import thread_map
from autotune.core.types import Array
from autotune.noise import spectrum as spectra
from autotune.noise.blocks import Blocks, Tiles, split
from autotune.noise.component import BLOCK, NoiseComponent
from autotune.noise.level import Curve, fit_level
from autotune.noise.mad import mad_sigma

_FEWEST_BLOCKS = 24
_MOST_UNEQUAL = 2  # in power
_NEGLIGIBLE = 1e-7  # of the image's contrast: rounding error


class _Fit(NamedTuple):
    component: NoiseComponent
    # Where a correlated luminance is busy: by small block, and by large block and frequency.
    texture: Array | None = None
    energy: Array | None = None
    # The white noise to assume instead, if what was measured may be the picture's own texture.
    doubt: NoiseComponent | None = None
    heavy_tailed: bool = False


def fit_grey(tiles: Tiles, textured: bool) -> NoiseComponent:
    fit = _fit(tiles, "grey", textured)
    return fit.doubt or fit.component


def fit_colour(luminance: Tiles, differences: list[Tiles], textured: bool) -> list[NoiseComponent]:
    first = _fit(luminance, "luminance", textured)
    others = thread_map(lambda tiles: _fit(tiles, "difference", textured, first), differences)
    luma = first.component
    chroma = _without_colour_texture(luma, [fit.component for fit in others])
    # A camera's noise is colourful; texture is mostly in the luminance.
    if first.doubt and all(part.sigma < 0.3 * luma.sigma for part in chroma):
        return [first.doubt, *(NoiseComponent.white(min(first.doubt.sigma, part.sigma)) for part in chroma)]
    return [replace(luma, uneven=first.heavy_tailed), *chroma]


def _without_colour_texture(luma: NoiseComponent, chroma: list[NoiseComponent]) -> list[NoiseComponent]:
    """Cap each colour difference, where the picture's own colours pass for coarse noise.

    All components mix the same sensor noise, so none can be far above the others.
    """
    powers = [part.sigma**2 * np.array(part.spectrum) for part in chroma if part.spectrum]
    if not powers or luma.spectrum is None:
        return chroma
    limit = _MOST_UNEQUAL * np.minimum(np.min(powers, axis=0), luma.sigma**2 * np.max(luma.spectrum))
    capped = []
    for part in chroma:
        if part.spectrum:
            table = np.minimum(part.spectrum, limit / part.sigma**2)
            share = float(table.mean())
            part = replace(
                part,
                sigma=part.sigma * share**0.5,
                variance=tuple(value * share for value in part.variance),
                spectrum=tuple(map(tuple, (table / share).tolist())),
            )
        capped.append(part)
    return capped


def _fit(
    tiles: Tiles, role: Literal["grey", "luminance", "difference"], textured: bool, guide: _Fit | None = None
) -> _Fit:
    alive = tiles.values[~tiles.dead]
    if not alive.size or alive.std() < _NEGLIGIBLE:
        return _Fit(NoiseComponent.white(0))
    large = split(tiles, BLOCK) if min(tiles.values.shape[1:]) >= BLOCK else None
    if large is None or len(large.energy) < _FEWEST_BLOCKS:
        # Small, riddled with missing pixels, or drawn in flat colours.
        drawn = (tiles.dead & (tiles.values != 0)).mean() > 0.5  # missing pixels hold 0
        return _Fit(
            NoiseComponent.white(0 if drawn else mad_sigma(np.where(tiles.dead, np.nan, tiles.values)))
        )
    small = split(tiles, 8)
    unclipped = large.clipped < 0.3
    if unclipped.mean() < 0.1:  # few photons: the zeros are measurements
        unclipped[:] = True
    busy = guide.texture if guide else None
    busy_energy = guide.energy[unclipped] if guide and guide.energy is not None else None
    spectrum: Array | None = None
    curve = fit_level(small, None, busy)
    for first_round in (True, False):
        energy = large.energy / curve.at(large.brightness)[:, None]
        expected = np.ones(BLOCK**2) if spectrum is None else spectrum
        quiet = spectra.quiet_blocks(energy[unclipped], expected, busy_energy)
        # Where the luminance's noise is correlated, so is that of the colours.
        if busy is None and spectra.is_white(quiet, energy[unclipped], large.overlap):
            curve = curve if first_round else fit_level(small, None, busy)
            component = _component(curve, large.brightness[unclipped], 1.0)
            if role == "grey" and component.sigma:
                skew = np.clip(_skew(tiles, small, curve), -component.sigma, component.sigma)
                component = replace(component, skew=float(skew))
            return _Fit(component)
        # No power law for colour: a camera's own processing leaves noise that falls off like one.
        spectrum = spectra.fit_spectrum(
            quiet,
            texture_share=0.4 * (textured and role != "difference"),
            power_law=textured and role == "grey" and quiet.scarce,
        )
        if role == "luminance" and textured and quiet.scarce:
            spectrum = spectra.without_shading(spectrum)
        if first_round:
            curve = fit_level(small, spectrum, busy)
    assert spectrum is not None
    component = _component(curve, large.brightness[unclipped], spectrum.mean())
    doubt, normality = None, _normality(tiles, large)
    if (
        textured
        and component.sigma > 0.2 * alive.std()
        and spectra.looks_like_texture(quiet, energy[unclipped], spectrum)
        and normality < 0.95
    ):
        doubt = NoiseComponent.white(
            component.sigma * float(np.sqrt(spectra.white_floor(quiet) / spectrum.mean()))
        )
    table = tuple(map(tuple, (spectrum / spectrum.mean()).reshape(BLOCK, BLOCK).tolist()))
    return _Fit(replace(component, spectrum=table), curve.texture, energy / spectrum, doubt, normality < 0.9)


def _component(curve: Curve, brightness: Array, scale: float) -> NoiseComponent:
    sigma = float(np.sqrt(scale * curve.at(brightness).mean()))
    if sigma < _NEGLIGIBLE:
        return NoiseComponent.white(0)
    if np.ptp(curve.variance) == 0:
        return NoiseComponent.white(sigma)
    variance = scale * curve.variance
    return NoiseComponent(sigma, tuple(curve.brightness.tolist()), tuple(variance.tolist()), kind=curve.kind)


def _skew(tiles: Tiles, blocks: Blocks, curve: Curve) -> float:
    """Third moment over twice the variance, for white noise."""
    detail = tiles.values - ndimage.uniform_filter(tiles.values, 3, axes=(1, 2))
    least, most = np.quantile(curve.texture, [0.1, 0.7])
    flat = curve.texture <= np.clip(3, least, most)
    square = detail * detail
    second, third = blocks.average(square)[flat].sum(), blocks.average(square * detail)[flat].sum()
    # The filter passes 72/81 of the second moment and 504/729 of the third.
    return float((third / (504 / 729)) / (2 * second / (72 / 81)))


def _normality(tiles: Tiles, blocks: Blocks) -> float:
    """Geary's ratio, squared, of the fine detail in quiet blocks: 1 if Gaussian, less for heavy tails."""
    detail = ndimage.laplace(tiles.values, axes=(1, 2))
    size, power = blocks.average(np.abs(detail)), blocks.average(detail * detail) + 1e-30
    quiet = power <= np.quantile(power, 0.25)
    return float(np.median(size[quiet] ** 2 / power[quiet]) * np.pi / 2)
