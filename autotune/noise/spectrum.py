"""The noise spectrum, from the quietest blocks, with the texture that leaks into them taken out."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from autotune.core.types import Array
from autotune.noise.blocks import frequencies
from autotune.noise.component import BLOCK

_VERTICAL, _HORIZONTAL = frequencies(BLOCK)
_RADIUS = np.hypot(_VERTICAL, _HORIZONTAL)
# Coefficients of different parity have independent noise, whatever its spectrum.
_PARITY = _VERTICAL % 2 * 2 + _HORIZONTAL % 2
_LOW = (_RADIUS > 0) & (_RADIUS < 8)
_MIDDLE = (_RADIUS >= 5) & (_RADIUS < 14)
_CELLS = _VERTICAL // 4 * 4 + _HORIZONTAL // 4
_FINEST_CELLS = [3, 7, 10, 11, 12, 13, 14, 15]
_QUIETEST = 0.05
_FLOOR = 0.03  # power below this share of the mean does not matter to any denoiser
_ORDERS = np.indices((4, 4)).reshape(2, -1)
_COSINES = np.cos(np.pi / BLOCK * np.outer(_VERTICAL, _ORDERS[0])) * np.cos(
    np.pi / BLOCK * np.outer(_HORIZONTAL, _ORDERS[1])
)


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
    least = min(1, max(_QUIETEST, 60 / len(energy)))
    for parity in range(4):
        others, these = _LOW & (parity != _PARITY), parity == _PARITY
        activity = energy @ (others / expected) / others.sum()
        if guide is None:
            # Blocks that a camera or codec has wiped smooth say nothing about the noise elsewhere.
            fine = _MIDDLE & ~these
            grain = energy @ (fine / expected) / fine.sum()
            grainy = grain >= min(0.9, np.quantile(grain, 0.3))
            chosen = grainy & (activity <= max(np.quantile(activity[grainy], least), 1))
        else:
            key = guide @ others
            chosen = key <= np.quantile(key, 0.6)
            middle, high = np.quantile(activity[chosen], [0.5, 0.95])
            chosen &= activity <= max(3 * middle, high)  # edges between colours of one luminance
        quiet[these] = (chosen @ energy)[these] / chosen.sum()
        most = activity <= np.quantile(activity, 0.6)
        busy[these] = (most @ energy)[these] / most.sum()
        count += chosen.sum() / 4
    texture = _smooth(np.maximum(busy - quiet, 0) + 0.02 * quiet)
    return Quiet(quiet, count, count < 1.25 * least * len(energy), texture)


def is_white(quiet: Quiet, energy: Array, overlap: float) -> bool:
    """Whether the quiet energy is a flat floor plus the picture's own texture."""
    chance = np.sqrt(2 / 16 / (1 + quiet.blocks / overlap))  # the relative error of one cell
    finest = (np.bincount(_CELLS, quiet.energy) / 16)[_FINEST_CELLS]
    floor_share = np.median(finest) / quiet.energy[(_RADIUS > 5) & (_RADIUS < 10)].mean()
    low, quartile = np.quantile(energy @ (_LOW / quiet.energy), [0.05, 0.25])
    if quartile < 1.02 * low:
        return True  # too even to be random: a drawn gradient or pattern
    if floor_share < 0.4 and quartile < 1.35 * low and len(energy) > 60 * overlap:
        return False  # an excess that fills a quarter of the blocks evenly is noise
    # Texture levels off onto the floor. Correlated noise goes on falling to the finest frequencies.
    final_fall = np.log(finest.mean() / finest[-1])
    if 0.08 < floor_share < 0.7 and final_fall < min(-0.3 * np.log(floor_share), 0.45) + chance:
        return True
    return _fits_floor_and_power_law(quiet, max(0.14, 1.5 * chance))


def _fits_floor_and_power_law(quiet: Quiet, tolerance: float) -> bool:
    radius, measured = _RADIUS[1:], quiet.energy[1:] / quiet.energy[1:].mean()
    weights = np.where(radius >= 4, 1, 0.3)

    def model(p: Array) -> Array:
        return np.asarray(np.exp(p[0]) + np.exp(p[1]) * (radius / 4) ** -p[2])

    fit = optimize.least_squares(
        lambda p: np.log((model(p) + _FLOOR) / (measured + _FLOOR)) * weights,
        [np.log(np.median(measured) + 1e-6), -2, 2.5],
        bounds=([-20, -20, 2], [6, 6, 5]),
        ftol=1e-4,
    )
    cells = _CELLS[1:]
    misfit = np.sqrt(np.mean((np.bincount(cells, fit.fun) / np.bincount(cells))[1:] ** 2))
    floor_share = np.exp(fit.x[0]) / model(fit.x)[radius > 12].mean()
    return bool(misfit < tolerance and floor_share > 0.4)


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
            power_law * 1.5 * measured[radius < 1.5].mean() * radius**-2.5,
        ],
        axis=1,
    )
    target, weights = np.log(measured + _FLOOR), np.sqrt(np.maximum(1, 6 / radius))
    stiffness = np.diag(np.r_[0, 0, (0.15 if texture_share else 0.03) * (_ORDERS**2).sum(0)])

    def total(p: Array) -> Array:
        return np.asarray(np.exp(cosines @ p[2:]) + leaks @ p[:2] + _FLOOR)

    def jacobian(p: Array) -> Array:
        slopes = np.hstack([leaks, cosines * np.exp(cosines @ p[2:])[:, None]])
        return np.vstack([slopes * (weights / total(p))[:, None], stiffness])

    unbounded = np.full(cosines.shape[1], 30.0)
    fit = optimize.least_squares(
        lambda p: np.r_[(np.log(total(p)) - target) * weights, stiffness @ p],
        np.r_[0.5, 0.3, np.linalg.lstsq(cosines, target)[0]],
        jacobian,
        bounds=(np.r_[0, 0, -unbounded], np.r_[1, 1, unbounded]),
        ftol=1e-5,
    )
    return np.asarray(np.maximum(np.exp(_COSINES @ fit.x[2:]), 1e-4) * scale)


def without_shading(spectrum: Array) -> Array:
    """Cap the low frequencies, where smooth shading passes for noise when no block is empty."""
    return np.asarray(np.minimum(spectrum, 4 * spectrum[np.abs(_RADIUS - 6) < 0.7].mean()))


def _smooth(energy: Array) -> Array:
    present = (_RADIUS > 0).reshape(BLOCK, BLOCK).astype(float)
    logarithm = np.log(np.maximum(energy, 1e-9 * energy[1:].mean())).reshape(BLOCK, BLOCK) * present
    blurred, weight = (ndimage.gaussian_filter(each, 0.5, mode="mirror") for each in (logarithm, present))
    return np.asarray(np.exp(blurred / weight).ravel())
