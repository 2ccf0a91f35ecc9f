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
from autotune.noise.colour import checked_colour
from autotune.noise.component import BLOCK, NoiseComponent
from autotune.noise.dense import Suspicion, suspicion_of
from autotune.noise.evidence import CONFIRMED_DOUBT, Checked, checked_grey, overstates_coarse_noise
from autotune.noise.level import Curve, fit_level
from autotune.noise.mad import mad_sigma

_FEWEST_BLOCKS = 24  # fewer cannot show a spectrum
_ROUGH_DOUBT = 0.3  # of the simple estimate that serves where there are too few blocks
_FLAT = 3  # times the noise's energy: blocks with more have edges, which are skewed themselves
_MOST_UNEQUAL = 2  # in power: white balance and colour matrices make components differ by about this
_NEGLIGIBLE = 1e-7  # of the image's contrast: rounding error
_DRAWING = 0.5  # with more of its pixels in constant areas, a picture is a drawing
_UNCLIPPED, _FEW_UNCLIPPED = (
    0.3,
    0.1,
)  # blocks with more clipped pixels are too quiet, unless nearly all are so
_TEXTURE_SHARE = 0.4  # the most of what busier blocks add that may also be in the quietest
_HEAVY_TAILS = 0.9  # normality: Gaussian noise stays above 0.95
_SKEW_SHARES = (0.1, 0.3, 0.7)  # of the blocks: the fewest, the surest, and the most that are measured
_ONLY_GRAIN = 0.9  # of the variance: with no scene beside it, correlated grain may itself be the scene
_QUIET = 0.25  # of the blocks, in which tails are those of the noise


class _Fit(NamedTuple):
    component: NoiseComponent
    # Where a correlated luminance is busy: by small block, and by large block and frequency.
    texture: Array | None = None
    energy: Array | None = None
    heavy_tailed: bool = False
    blocks: Blocks | None = None  # the small ones, if the image has enough
    suspicion: Suspicion = Suspicion.NONE


def fit_grey(tiles: Tiles, textured: bool) -> Checked:
    fit = _fit(tiles, "grey", textured)
    if not (textured and fit.blocks):
        return _unchecked(fit)
    checked = checked_grey(fit.component, fit.blocks, fit.suspicion)
    only_grain = checked.component.sigma**2 > _ONLY_GRAIN * tiles.values[~tiles.dead].var()
    return checked._replace(doubt=1.0) if checked.component.spectrum and only_grain else checked


def fit_colour(luminance: Tiles, differences: list[Tiles], textured: bool, step: float) -> list[Checked]:
    first = _fit(luminance, "luminance", textured)
    others = thread_map(lambda tiles: _fit(tiles, "difference", textured, first), differences)
    luma = replace(first.component, uneven=first.heavy_tailed)
    parts = [luma, *_without_colour_texture(luma, [fit.component for fit in others])]
    blocks = [fit.blocks for fit in (first, *others) if fit.blocks]
    if textured and len(blocks) == len(parts):
        return checked_colour(parts, blocks, [fit.suspicion for fit in (first, *others)], step)
    if textured and first.blocks:  # grey stored as colour
        return [checked_grey(luma, first.blocks, first.suspicion), *(Checked(part, 0) for part in parts[1:])]
    return [
        _unchecked(fit._replace(component=part)) for fit, part in zip((first, *others), parts, strict=True)
    ]


def _unchecked(fit: _Fit) -> Checked:
    return Checked(fit.component, CONFIRMED_DOUBT if fit.blocks else _ROUGH_DOUBT)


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
        drawn = (tiles.dead & (tiles.values != 0)).mean() > _DRAWING  # missing pixels hold 0
        return _Fit(
            NoiseComponent.white(0 if drawn else mad_sigma(np.where(tiles.dead, np.nan, tiles.values)))
        )
    small = split(tiles, 8)
    unclipped = large.clipped < _UNCLIPPED
    if unclipped.mean() < _FEW_UNCLIPPED:  # few photons: the zeros are measurements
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
            return _white(
                tiles,
                small,
                curve if first_round else fit_level(small, None, busy),
                large.brightness[unclipped],
                role,
            )
        # No power law for colour: a camera's own processing leaves noise that falls off like one.
        spectrum = spectra.fit_spectrum(
            quiet,
            texture_share=_TEXTURE_SHARE * (textured and role != "difference"),
            power_law=textured and role == "grey" and quiet.scarce,
        )
        if role == "luminance" and textured and quiet.scarce:
            spectrum = spectra.without_shading(spectrum)
        if first_round:
            curve = fit_level(small, spectrum, busy)
    assert spectrum is not None
    component = _component(curve, large.brightness[unclipped], spectrum.mean())
    table = tuple(map(tuple, (spectrum / spectrum.mean()).reshape(BLOCK, BLOCK).tolist()))
    component = replace(component, spectrum=table)
    if textured and busy is None and component.sigma and overstates_coarse_noise(component, small):
        return _white(tiles, small, fit_level(small, None), large.brightness[unclipped], role)
    # Colour noise is often wide, so it is examined only if the luminance leaves the question open.
    suspicion = guide.suspicion if guide else Suspicion.NONE
    if textured and (guide is None or suspicion == Suspicion.POWER_LAW):
        suspicion = suspicion_of(tiles, large, energy / spectrum, quiet.energy)
    heavy_tailed = _normality(tiles, large) < _HEAVY_TAILS
    return _Fit(component, curve.texture, energy / spectrum, heavy_tailed, small, suspicion)


def _white(tiles: Tiles, blocks: Blocks, curve: Curve, brightness: Array, role: str) -> _Fit:
    component = _component(curve, brightness, 1.0)
    if role == "grey" and component.sigma:
        skew = np.clip(_skew(tiles, blocks, curve), -component.sigma, component.sigma)
        component = replace(component, skew=float(skew))
    return _Fit(component, blocks=blocks)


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
    square, (least, third, most) = detail * detail, np.quantile(curve.texture, _SKEW_SHARES)
    squares, cubes = blocks.average(square), blocks.average(square * detail)
    flat, flattest = (
        # The filter passes 72/81 of the second moment and 504/729 of the third.
        float((cubes[chosen].sum() / (504 / 729)) / (2 * squares[chosen].sum() / (72 / 81)))
        for chosen in (curve.texture <= np.clip(_FLAT, least, most), curve.texture <= third)
    )
    # Choosing quiet blocks hides up to half of a real skew. Thin lines fake one that they do not show at all.
    return float(np.median([0, flat, 2 * flattest]))


def _normality(tiles: Tiles, blocks: Blocks) -> float:
    """Geary's ratio, squared, of the fine detail in quiet blocks: 1 if Gaussian, less for heavy tails."""
    detail = ndimage.laplace(tiles.values, axes=(1, 2))
    size, power = blocks.average(np.abs(detail)), blocks.average(detail * detail) + 1e-30
    quiet = power <= np.quantile(power, _QUIET)
    return float(np.median(size[quiet] ** 2 / power[quiet]) * np.pi / 2)
