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
STRONG = 0.1  # a band with less of the noise's mean power says little about it
_MOSTLY = 0.5  # the share of blocks whose level must be confirmed for the spectrum to stand
_NEARLY_ALL = 0.75  # with less confirmed, the blocks that measure skew include texture
_SLOPE = 1.3  # confirmed levels this far apart show that the noise follows brightness
_UNCLIPPED = 0.3  # blocks with more clipped pixels are quiet for the wrong reason
CONFIRMED_DOUBT, _MENDED_DOUBT = 0.03, 0.12  # see `NoiseModel.doubt`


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
        best = np.argsort(np.where(power > STRONG, half / power, np.inf))[:2]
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
    return with_level(part, knots, variance, blocks)


def with_level(part: NoiseComponent, knots: Array, variance: Array, blocks: Blocks) -> NoiseComponent:
    """Give the component another variance at each brightness, and the sigma that this makes over `blocks`."""
    sigma = math.sqrt(np.interp(blocks.brightness, knots, variance).mean())
    return replace(part, sigma=sigma, brightness=tuple(knots.tolist()), variance=tuple(variance.tolist()))
