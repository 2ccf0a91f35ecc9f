"""Keep a fitted noise model only as far as the picture gives evidence that texture cannot give.

There are two kinds of such evidence. The energy is the same in the quieter half of the blocks as in the
very quietest, or it falls ever faster with frequency. Only the scenes that `dense` suspects do either.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.noise.blocks import Blocks, brightness_bins
from autotune.noise.component import NoiseComponent
from autotune.noise.dense import Suspicion
from autotune.noise.floor import Floor, fit_floor, fit_white_floor
from autotune.noise.quietest import BANDS, expected, falls, quietest

_BINS, _BLOCKS_A_BIN = 8, 45  # independent blocks; fewer cannot show a plateau
_SHARES = (0.5, 0.1)  # the quieter half, and the quietest that a bin has enough of
_PLATEAU = 1.2  # sampling moves the ratio of those shares by about 7%
_AGREES = 0.72  # below this, a plateau is of less noise than the model claims
_CONCAVE = 0.3  # by how much a fall in log energy must outdo an earlier one
_SCENE_TOP = 5  # coarsest band over the next: above this, the scene dominates even the quieter blocks
_WHITE = 1.6  # middle band over the finest: even the finest grain gives 2
_STRONG = 0.1  # a band with less of the noise's mean power says little about it
_MOSTLY = 0.5  # the share of blocks whose level must be confirmed for the spectrum to stand
_NEARLY_ALL = 0.75  # with less confirmed, the blocks that measure skew include texture
_SLOPE = 1.3  # confirmed levels this far apart show that the noise follows brightness
_UNCLIPPED = 0.3  # blocks with more clipped pixels are quiet for the wrong reason
_CLIPPED = 0.03  # of the pixels: fewer leave the noise close to Gaussian
_DEMOSAICED = 1.2  # the fall in log energy past half the finest frequency, where demosaicing cuts noise off
_UNSEEN = 6  # steps: cameras smooth their JPEGs to about this, so more must show in a flat area
_WIPED = 0.8  # squared steps of the pixel type: what rounding in JPEG leaves of smoothed colour noise
_FAINT = 4  # squared steps: under this the shape of the spectrum is that of rounding
_SMOOTHED = 6  # how much a camera may have calmed its flattest areas, in power
_COLOUR_GRAIN = 0.5  # of the luminance's: what is left after a camera's usual smoothing of colour
_EQUAL = 1.3  # luminance and colour noise this close are one noise
_CAMERA_SHARES = (0.2, 0.02)  # clear of the areas that a camera wipes, and the flattest that it leaves
_CAMERA_TOP = 4  # as `_SCENE_TOP`, for the flattest blocks
CONFIRMED_DOUBT, _MENDED_DOUBT, _CAMERA_DOUBT = 0.03, 0.12, 0.5  # see `NoiseModel.doubt`


class Checked(NamedTuple):
    component: NoiseComponent
    doubt: float
    floor: Floor | None = None  # set if the fit was replaced by it


class _Bin(NamedTuple):
    brightness: float
    share: float
    confirmed: bool
    level: float  # of the quietest blocks, over the model's
    rise: float


def checked_grey(part: NoiseComponent, blocks: Blocks, suspicion: Suspicion) -> Checked:
    blocks = _unclipped(blocks)
    checked = _on_evidence(part, blocks)
    if checked.component.spectrum and suspicion >= (
        Suspicion.DENSE if checked.floor else Suspicion.POWER_LAW
    ):
        floor = fit_white_floor(blocks.energy, blocks.overlap)
        return Checked(floor.component, floor.doubt, floor)
    return checked


def _on_evidence(part: NoiseComponent, blocks: Blocks) -> Checked:
    if not part.sigma or len(blocks.energy) < _BLOCKS_A_BIN * blocks.overlap:
        return Checked(part, _MENDED_DOUBT)
    bins = _bins(part, blocks)
    confirmed = sum(each.share for each in bins if each.confirmed)
    if all(each.confirmed for each in bins):
        return Checked(part, CONFIRMED_DOUBT)
    if confirmed >= _MOSTLY or (confirmed and part.spectrum is None):
        # Texture is skewed too.
        mended = _mended(part if confirmed >= _NEARLY_ALL else replace(part, skew=0.0), bins, blocks)
        return Checked(mended, CONFIRMED_DOUBT + _MENDED_DOUBT * (1 - confirmed))
    floor = fit_floor(blocks.energy, blocks.overlap)
    return Checked(floor.component, floor.doubt, floor)


def overstates_coarse_noise(part: NoiseComponent, blocks: Blocks) -> bool:
    """Whether the quietest blocks are white where the model is not. Regular patterns pass for grain."""
    blocks = _unclipped(blocks)
    energy = blocks.energy / np.interp(blocks.brightness, part.brightness, part.variance)[:, None]
    (quiet,) = quietest(energy, (_SHARES[1] / 3,), blocks.overlap)
    if quiet[3] < _WHITE * quiet[-1] and quiet[0] > _SCENE_TOP * quiet[1]:
        return True  # dense, blurred structure over a white floor
    ratios = quiet / (BANDS @ expected(part))
    return bool(quiet[2] < _WHITE * quiet[-1] and ratios[:3].min() < _AGREES * ratios[3:].mean())


def checked_colour(
    parts: list[NoiseComponent], blocks: list[Blocks], suspicions: list[Suspicion], step: float
) -> list[Checked]:
    """Luminance comes first. `step` is the least difference between two pixel values."""
    # Grain that the colours share is a sensor's, unless it fills a picture and clipping cannot explain it.
    shared = min(part.sigma for part in parts[1:]) > _COLOUR_GRAIN * parts[0].sigma
    if shared and (suspicions[0] < Suspicion.DENSE or blocks[0].clipped.mean() > _CLIPPED):
        suspicions = [Suspicion.NONE] * len(parts)
    if _from_a_camera(blocks, step):
        return [
            Checked(_capped(parts[0], blocks[0], suspicions[0], step), _CAMERA_DOUBT),
            *(Checked(part, _CAMERA_DOUBT) for part in parts[1:]),
        ]
    luma = checked_grey(parts[0], blocks[0], suspicions[0])
    # Colours have less texture than the luminance, so its confirmation covers those with no more noise.
    chroma = [
        Checked(part, luma.doubt)
        if not luma.floor and part.sigma < luma.component.sigma
        else checked_grey(part, own, suspicion)
        for part, own, suspicion in zip(parts[1:], blocks[1:], suspicions[1:], strict=True)
    ]
    if luma.floor and luma.floor.is_level and luma.component.spectrum:
        # Grain that is confirmed in the luminance is in the colours too, even if too wide to show a floor
        # there.
        most = _COLOUR_GRAIN * luma.component.sigma
        chroma = [
            each
            if each.component.sigma > most or not part.spectrum
            else Checked(part.scaled(min(most / part.sigma, 1) ** 2), _CAMERA_DOUBT)
            for each, part in zip(chroma, parts[1:], strict=True)
        ]
    # Texture is mostly in the luminance, so the colours show what is noise.
    calmest = min(chroma, key=lambda each: each.component.sigma)
    if luma.floor and not luma.floor.is_level and not _has_wiped_colour(blocks, step):
        luma = calmest
    elif (
        luma.doubt > CONFIRMED_DOUBT
        and 1 < (luma.component.sigma / (calmest.component.sigma or 1e-30)) < _EQUAL
    ):
        luma = calmest if calmest.doubt <= luma.doubt else luma
    return [luma, *chroma]


def _unclipped(blocks: Blocks) -> Blocks:
    kept = blocks.clipped < _UNCLIPPED
    if kept.mean() < _UNCLIPPED:  # the zeros are measurements
        return blocks
    return replace(
        blocks, energy=blocks.energy[kept], brightness=blocks.brightness[kept], clipped=blocks.clipped[kept]
    )


def _bins(part: NoiseComponent, blocks: Blocks) -> list[_Bin]:
    count = int(np.clip(len(blocks.energy) // (2 * _BLOCKS_A_BIN * blocks.overlap), 1, _BINS))
    labels, power = brightness_bins(blocks.brightness, count), BANDS @ expected(part)
    energy = blocks.energy / np.interp(blocks.brightness, part.brightness, part.variance)[:, None]
    bins = []
    for label in np.unique(labels):
        members = labels == label
        half, tenth = quietest(energy[members], _SHARES, blocks.overlap)
        # The two bands in which the model explains most are the fairest test of it.
        best = np.argsort(np.where(power > _STRONG, half / power, np.inf))[:2]
        level, rise = float(np.mean((tenth / power)[best])), float(np.mean((half / tenth)[best]))
        # A white floor must not vouch for a hump of blurred texture above it.
        coarse = half[1] / tenth[1] if power[1] > _WHITE * power[-2] else 1.0
        enough = members.sum() >= _BLOCKS_A_BIN * blocks.overlap / 2
        plateau = rise < _PLATEAU and coarse < _PLATEAU**2 and level > _AGREES and enough
        shaped = part.spectrum is not None and _is_concave(half) and half[0] < _SCENE_TOP * half[1]
        if part.spectrum is None and tenth[2] > _WHITE * level:
            plateau, rise = False, math.inf  # not white, so at least partly texture
        confirmed = plateau or (shaped and level > _AGREES / 2)
        bins.append(
            _Bin(float(blocks.brightness[members].mean()), float(members.mean()), confirmed, level, rise)
        )
    return bins


def _is_concave(bands: Array) -> bool:
    fall = falls(bands)
    return bool(fall[2:4].max() > fall[1] + _CONCAVE and fall[3:].sum() > fall[1])


def _mended(part: NoiseComponent, bins: list[_Bin], blocks: Blocks) -> NoiseComponent:
    """Lower the level where it is not confirmed, but not below what the confirmed levels suggest."""
    if len(part.variance) == 1:
        return part
    at, sure = np.array([each.brightness for each in bins]), np.array([each.confirmed for each in bins])
    claimed = np.interp(at, part.brightness, part.variance)
    known = claimed[sure] * np.minimum([each.level * _PLATEAU for each in bins if each.confirmed], 1)
    nearby = np.interp(at, at[sure], known)
    if part.kind == "shot" and known[-1] > _SLOPE * known[0]:
        slope = (known[-1] - known[0]) / np.ptp(at[sure])
        nearby += slope * np.maximum(at - at[sure][-1], 0)
    own = claimed * [each.level * min(_PLATEAU / each.rise, 1) ** 3 for each in bins]
    if sum(each.share for each in bins if each.confirmed) < _MOSTLY:
        own[:] = 0
    factors = np.where(sure, 1, np.minimum(np.maximum(nearby, own) / claimed, 1))
    knots = np.union1d(part.brightness, at)
    variance = np.interp(knots, part.brightness, part.variance)
    levels = np.interp(knots, at, factors * claimed)
    variance = np.where(np.interp(knots, at, factors) < 1, np.minimum(variance, levels), variance)
    sigma = math.sqrt(np.interp(blocks.brightness, knots, variance).mean())
    return replace(part, sigma=sigma, brightness=tuple(knots.tolist()), variance=tuple(variance.tolist()))


def _has_wiped_colour(blocks: list[Blocks], step: float) -> bool:
    return any(quietest(each.energy, (0.5,), each.overlap)[0, 2] < _WIPED * step**2 for each in blocks[1:])


def _from_a_camera(blocks: list[Blocks], step: float) -> bool:
    """A camera's JPEG has no plateau, as its flat areas are smoothed more than the rest."""
    if not _has_wiped_colour(blocks, step):
        return False
    (fifth,) = quietest(blocks[0].energy, _CAMERA_SHARES[:1], blocks[0].overlap)
    return bool(falls(fifth)[2] > _DEMOSAICED or fifth[2] < _FAINT * step**2)


def _capped(part: NoiseComponent, blocks: Blocks, suspicion: Suspicion, step: float) -> NoiseComponent:
    fifth, flattest = quietest(blocks.energy, _CAMERA_SHARES, blocks.overlap)
    claimed = part.sigma**2 * (BANDS @ expected(part))
    factor = _SMOOTHED * fifth[1:4].sum() / (claimed[1:4].sum() or 1e-30)
    if suspicion == Suspicion.DENSE or flattest[0] > _CAMERA_TOP * flattest[1]:
        factor = min(factor, (_UNSEEN * step / (part.sigma or 1e-30)) ** 2)
    return part.scaled(min(factor, 1))
