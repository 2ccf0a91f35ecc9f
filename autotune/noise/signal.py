"""The noise of a one-dimensional signal, which is taken for white."""

import math

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.noise import provenance
from autotune.noise.component import NoiseComponent
from autotune.noise.model import NoiseModel

_ORDER = 4  # differences of this order pass little of a peak that is three samples wide
_OUTLYING = 3.0  # sigmas: larger differences come from steps and narrow peaks
_KEPT_VARIANCE = 0.9733  # of a normal distribution that is cut off there
_PER_LEVEL = 100  # samples, the fewest that a level's variance is taken from
_SHOT = 1.6  # the ratio of variances between levels that chance does not reach with so many
_LEAST_UNCERTAINTY = 0.05  # however long the signal, its noise may not be quite white


def estimate_signal_noise(signal: Array) -> NoiseModel:
    """Estimate the level from high differences, and let it rise with the signal if it plainly does."""
    differences = np.diff(signal, _ORDER) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    levels = ndimage.uniform_filter1d(np.nan_to_num(signal), 2 * _ORDER + 1)[_ORDER // 2 : -_ORDER // 2]
    usable = np.isfinite(differences) & (differences != 0)  # a constant run is padding, or clipped
    differences = differences[usable]
    levels = levels[usable]
    if usable.mean() < 0.1 or _variance(differences) < 1e-24 * np.mean(levels**2):  # only rounding is left
        return NoiseModel((NoiseComponent.white(0.0),), evidence=provenance.SIGNAL)
    component = _shot_noise(differences, levels) or NoiseComponent.white(math.sqrt(_variance(differences)))
    # Neighbouring differences overlap, so about a third of them are independent.
    uncertainty = max(2 * math.sqrt(6 / len(differences)), _LEAST_UNCERTAINTY)
    return NoiseModel((component,), uncertainty=uncertainty, evidence=provenance.SIGNAL)


def _variance(differences: Array) -> float:
    sigma = np.median(np.abs(differences)) / 0.6745
    return float(np.mean(differences[np.abs(differences) <= _OUTLYING * sigma] ** 2) / _KEPT_VARIANCE)


def _shot_noise(differences: Array, levels: Array) -> NoiseComponent | None:
    """Fit variance = a + b level to groups of like level."""
    count = min(len(levels) // _PER_LEVEL, 12)
    if count < 4 or not np.ptp(levels):
        return None
    groups = np.array_split(np.argsort(levels), count)
    means = np.array([levels[group].mean() for group in groups])
    variances = np.array([_variance(differences[group]) for group in groups])
    if variances[-1] < _SHOT * np.median(variances[: count // 2]) or means[-1] == means[0]:
        return None
    line = np.polynomial.Polynomial.fit(means, variances, 1, w=1 / variances)
    knots = np.array([means[0], levels.max()])
    curve = np.maximum(line(knots), variances.min() / 2)
    sigma = math.sqrt(np.interp(levels, knots, curve).mean())
    return NoiseComponent(sigma, tuple(knots.tolist()), tuple(curve.tolist()), kind="shot")
