"""The noise spectrum, from the quietest blocks, with the texture that leaks into them taken out."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.noise.blocks import frequencies
from autotune.noise.component import BLOCK
from autotune.noise.least_squares import minimise

_VERTICAL, _HORIZONTAL = frequencies(BLOCK)
_RADIUS = np.hypot(_VERTICAL, _HORIZONTAL)
# Coefficients of different parity have independent noise, whatever its spectrum.
_PARITY = _VERTICAL % 2 * 2 + _HORIZONTAL % 2
_LOW = (_RADIUS > 0) & (_RADIUS < 8)  # where scenes have their energy
_MIDDLE = (_RADIUS >= 5) & (_RADIUS < 14)  # where a codec leaves grain, if any
_SHOULDER = (_RADIUS > 5) & (_RADIUS < 10)  # where correlated noise is still strong
_FINE = 12  # from here up, scenes have least
_CELLS = _VERTICAL // 4 * 4 + _HORIZONTAL // 4
_FINEST_CELLS = [3, 7, 10, 11, 12, 13, 14, 15]
_QUIETEST = 0.05  # most pictures have this share of nearly empty blocks
_FLOOR = 0.03  # power below this share of the mean does not matter to any denoiser
_ORDERS = np.indices((4, 4)).reshape(2, -1)
_COSINES = np.cos(np.pi / BLOCK * np.outer(_VERTICAL, _ORDERS[0])) * np.cos(
    np.pi / BLOCK * np.outer(_HORIZONTAL, _ORDERS[1])
)
_FEWEST = 60  # quiet blocks, for each frequency's energy to be good to a fifth
_GRAINY, _WIPED = (
    0.9,
    0.3,
)  # of the expected grain; at most this share of the blocks is taken for wiped smooth
_CALMER = 0.6  # this share of the blocks is clear of strong edges in most pictures
_COLOUR_EDGE, _RARE = 3, 0.95  # times the median activity, unless more than the top twentieth would go
_LEAST_TEXTURE = 0.02  # of the quiet energy, so that the logarithm is defined
_SCARCE = 1.25  # hardly more blocks than the least were as quiet as noise
_DRAWN, _EVEN = 1.02, 1.35  # the activity's lower quartile over its 5th percentile; noise gives 1.1 to 1.3
_FLOOR_SHARE = 0.4  # a white floor with less of the middle frequencies' energy is not the main noise
_LEVELLING = (0.08, 0.7)  # floor shares between which the last fall decides; outside, the answer is plain
_FALL_PER_EXCESS, _MOST_FALL = 0.3, 0.45  # what texture may still lose over the finest cells, in log energy
_LEAST_MISFIT, _CHANCES = (
    0.14,
    1.5,
)  # scenes depart this much from a power law, and sampling by so many errors
_COARSE, _COARSE_WEIGHT = 4, 0.3  # below this frequency a scene is too particular to fit closely
_SLOPES = (2, 5)  # of a scene's power law: 2 for sharp edges, more when blurred
_SHADING_SLOPE, _SHADING_ROOM = 2.5, 1.5  # a usual slope, with room above what the coarsest frequencies show
_STIFF, _SUPPLE = 0.15, 0.03  # against wiggles in the log spectrum, with and without a scene to confuse it
_TOP, _MOST_TOP = 6, 4  # noise has levelled off by this frequency, to within this factor


class Quiet(NamedTuple):
    """Mean energy by frequency in the blocks nearest to pure noise."""

    energy: Array
    blocks: float
    scarce: bool  # hardly a block looks like noise alone
    texture: Array  # what busier blocks add


def quiet_blocks(energy: Array, expected: Array, guide: Array | None = None) -> Quiet:
    """Average each frequency over blocks that are quiet at other frequencies.

    `guide` is the luminance's energy over what its noise explains. It chooses the blocks of a colour
    difference, which JPEG flattens so often that its own quietest blocks hold nothing.
    """
    quiet, busy, count = np.zeros(BLOCK**2), np.zeros(BLOCK**2), 0.0
    least = min(1, max(_QUIETEST, _FEWEST / len(energy)))
    for parity in range(4):
        others, these = _LOW & (parity != _PARITY), parity == _PARITY
        activity = energy @ (others / expected) / others.sum()
        if guide is None:
            # Blocks that a camera or codec has wiped smooth say nothing about the noise elsewhere.
            fine = _MIDDLE & ~these
            grain = energy @ (fine / expected) / fine.sum()
            grainy = grain >= min(_GRAINY, np.quantile(grain, _WIPED))
            chosen = grainy & (activity <= max(np.quantile(activity[grainy], least), 1))
        else:
            key = guide @ others
            chosen = key <= np.quantile(key, _CALMER)
            middle, high = np.quantile(activity[chosen], [0.5, _RARE])
            chosen &= activity <= max(_COLOUR_EDGE * middle, high)  # edges between colours of one luminance
        quiet[these] = (chosen @ energy)[these] / chosen.sum()
        most = activity <= np.quantile(activity, _CALMER)
        busy[these] = (most @ energy)[these] / most.sum()
        count += chosen.sum() / 4
    texture = _smooth(np.maximum(busy - quiet, 0) + _LEAST_TEXTURE * quiet)
    return Quiet(quiet, count, count < _SCARCE * least * len(energy), texture)


def is_white(quiet: Quiet, energy: Array, overlap: float) -> bool:
    """Whether the quiet energy is a flat floor plus the picture's own texture."""
    chance = np.sqrt(2 / 16 / (1 + quiet.blocks / overlap))  # the relative error of one cell
    finest = (np.bincount(_CELLS, quiet.energy) / 16)[_FINEST_CELLS]
    floor_share = np.median(finest) / quiet.energy[_SHOULDER].mean()
    low, quartile = np.quantile(energy @ (_LOW / quiet.energy), [0.05, 0.25])
    if quartile < _DRAWN * low:
        return True  # too even to be random: a drawn gradient or pattern
    if floor_share < _FLOOR_SHARE and quartile < _EVEN * low and len(energy) > _FEWEST * overlap:
        return False  # an excess that fills a quarter of the blocks evenly is noise
    # Texture levels off onto the floor. Correlated noise goes on falling to the finest frequencies.
    final_fall = np.log(finest.mean() / finest[-1])
    if (
        _LEVELLING[0] < floor_share < _LEVELLING[1]
        and final_fall < min(-_FALL_PER_EXCESS * np.log(floor_share), _MOST_FALL) + chance
    ):
        return True
    return _fits_floor_and_power_law(quiet, max(_LEAST_MISFIT, _CHANCES * chance))


def _fits_floor_and_power_law(quiet: Quiet, tolerance: float) -> bool:
    radius, measured = _RADIUS[1:], quiet.energy[1:] / quiet.energy[1:].mean()
    weights = np.where(radius >= _COARSE, 1, _COARSE_WEIGHT)

    def model(p: Array) -> Array:
        return np.asarray(np.exp(p[0]) + np.exp(p[1]) * (radius / 4) ** -p[2])

    def residuals(p: Array) -> Array:
        return np.asarray(np.log((model(p) + _FLOOR) / (measured + _FLOOR)) * weights)

    def jacobian(p: Array) -> Array:
        scene = model(p) - np.exp(p[0])
        slopes = np.stack([model(p) - scene, scene, -scene * np.log(radius / 4)], axis=1)
        return np.asarray(slopes * (weights / (model(p) + _FLOOR))[:, None])

    start = np.array([np.log(np.median(measured) + 1e-6), -2, 2.5])
    fit = minimise(residuals, jacobian, start, np.array([-20, -20, _SLOPES[0]]), np.array([6, 6, _SLOPES[1]]))
    cells = _CELLS[1:]
    misfit = np.sqrt(np.mean((np.bincount(cells, residuals(fit)) / np.bincount(cells))[1:] ** 2))
    floor_share = np.exp(fit[0]) / model(fit)[radius > _FINE].mean()
    return bool(misfit < tolerance and floor_share > _FLOOR_SHARE)


def fit_spectrum(quiet: Quiet, *, texture_share: float, power_law: bool) -> Array:
    """Split the quiet energy into noise and leaked texture, and return the noise.

    The noise's logarithm is a short cosine series: smooth, and level at low frequencies. The leak is
    up to `texture_share` of what busier blocks add and, if asked for, a power law.
    """
    scale = quiet.energy[1:].mean()
    radius, measured, cosines = _RADIUS[1:], quiet.energy[1:] / scale, _COSINES[1:]
    leaks = np.stack(
        [
            texture_share * quiet.texture[1:] / scale,
            power_law * _SHADING_ROOM * measured[radius < 1.5].mean() * radius**-_SHADING_SLOPE,
        ],
        axis=1,
    )
    target, weights = np.log(measured + _FLOOR), np.sqrt(np.maximum(1, 6 / radius))
    stiffness = np.diag(np.r_[0, 0, (_STIFF if texture_share else _SUPPLE) * (_ORDERS**2).sum(0)])

    def total(p: Array) -> Array:
        return np.asarray(np.exp(cosines @ p[2:]) + leaks @ p[:2] + _FLOOR)

    def jacobian(p: Array) -> Array:
        slopes = np.hstack([leaks, cosines * np.exp(cosines @ p[2:])[:, None]])
        return np.vstack([slopes * (weights / total(p))[:, None], stiffness])

    unbounded = np.full(cosines.shape[1], 30.0)
    fit = minimise(
        lambda p: np.r_[(np.log(total(p)) - target) * weights, stiffness @ p],
        jacobian,
        np.r_[0.5, 0.3, np.linalg.lstsq(cosines, target)[0]],
        np.r_[0, 0, -unbounded],
        np.r_[1, 1, unbounded],
    )
    return np.asarray(np.maximum(np.exp(_COSINES @ fit[2:]), 1e-4) * scale)


def without_shading(spectrum: Array) -> Array:
    """Cap the low frequencies, where smooth shading passes for noise when no block is empty."""
    return np.asarray(np.minimum(spectrum, _MOST_TOP * spectrum[np.abs(_RADIUS - _TOP) < 0.7].mean()))


def _smooth(energy: Array) -> Array:
    present = (_RADIUS > 0).reshape(BLOCK, BLOCK).astype(float)
    logarithm = np.log(np.maximum(energy, 1e-9 * energy[1:].mean())).reshape(BLOCK, BLOCK) * present
    blurred, weight = (ndimage.gaussian_filter(each, 0.5, mode="mirror") for each in (logarithm, present))
    return np.asarray(np.exp(blurred / weight).ravel())
