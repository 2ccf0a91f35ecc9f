"""Noise variance against brightness, from the flattest blocks of each brightness."""

from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.noise.blocks import Blocks, brightness_bins, frequencies

_BINS, _BLOCKS_A_BIN = 12, 64  # enough for a smooth curve, with the flattest share still worth measuring
_FINE = 12  # frequencies from here up carry the least content
_FLATTEST = 0.3  # share of each bin that is measured
_MODEL_ERROR = 0.05  # how well any bin's variance can be known
_TEXTURE_ERROR = 0.22  # what each unit of excess texture adds to that
_STEP = 0.15  # the change between bins that a free curve makes readily
_LOWEST = 0.2  # of the lowest bin: a line must not run down to no noise at all
_SHADING = 2  # frequencies up to here hold smooth shading, which says nothing about texture
_STRONG = 0.25  # of the mean power: weaker frequencies of correlated noise are mostly rounding
_FEWEST, _MEASURED = 16, 32  # blocks: to make a bin, and to be measured in it
_AS_NOISE = 1.1  # blocks within sampling error of the noise's own energy are flat too
_BUSY = 3  # times the noise's energy, which noise alone all but never reaches
_TYPICAL = 0.35  # the quantile just past the measured blocks, which shows how textured a bin is
_ENOUGH_BUSY = 50  # blocks, for a steady median of their leak
_MOST_LEAK, _LEAST_LEFT = 0.3, 0.5  # scenes leak less into the fine band; no correction may halve a level
_CLIPPED = 0.03  # of a bin's pixels: enough to lower its variance by 5%
_FEWEST_BINS = 3  # to test a line at all
_CONSTANT_FITS, _LINE_FITS = (
    1.5,
    2,
)  # chi-squared for each bin; a line gets more, as the free curve is riskier
_SLOPE_EARNS = 6  # the chi-squared that a slope must save: about 99% confidence
_STILL_RISING, _DOUBLES = 0.8, 2  # shot noise ends near its highest level, and at over twice its lowest
_SATURATED = 0.9  # a last bin this far under the curve has lost variance to clipping
_LEAST_WEIGHT = 0.3  # of a bin's own variance: a fit near zero must not give the bin all the weight


class Curve(NamedTuple):
    brightness: Array
    variance: Array
    kind: str
    texture: Array  # of each block, where pure noise gives 1

    def at(self, brightness: Array) -> Array:
        return np.asarray(np.interp(brightness, self.brightness, self.variance))


class _Bins(NamedTuple):
    brightness: Array
    variance: Array
    error: Array  # relative
    clipped: Array


def fit_level(blocks: Blocks, spectrum: Array | None, guide: Array | None = None) -> Curve:
    """Fit the simplest of a constant, a line and a free curve that the bins do not reject.

    Blocks are chosen on one band of frequencies and measured on another, so that choosing does not
    bias the measurement. `guide` is the texture of the luminance, which then does the choosing.
    """
    noise, texture = _band_energies(blocks, spectrum)
    bins = _measure_bins(blocks, noise, texture, guide, white=spectrum is None)
    low, high = blocks.brightness.min(), blocks.brightness.max()
    # Spots smaller than a block are brighter than any block, so the curve runs past the bins.
    knots = np.r_[2 * low - bins.brightness[0], bins.brightness, 2 * high - bins.brightness[-1]]
    variance, kind = _simplest_curve(bins, knots)
    variance = np.maximum(variance, _LOWEST * bins.variance.min())
    return Curve(knots, variance, kind, texture / np.interp(blocks.brightness, knots, variance))


def _band_energies(blocks: Blocks, spectrum: Array | None) -> tuple[Array, Array]:
    radius = np.hypot(*frequencies(blocks.size))
    if spectrum is None:
        power, measured, lowest = np.ones(radius.size), radius >= _FINE, _SHADING
    else:
        skip = 16 // blocks.size
        power, lowest = spectrum.reshape(16, 16)[::skip, ::skip].ravel(), 0
        share = power / blocks.energy.mean(0)
        strong = (radius > 0) & (power >= _STRONG * power[1:].mean())
        measured = strong & (share >= np.median(share[strong]))
    chosen = (radius > lowest) & (radius < _FINE) & ~measured
    noise, texture = (blocks.energy @ (band / power) / band.sum() for band in (measured, chosen))
    return noise, texture


def _measure_bins(blocks: Blocks, noise: Array, texture: Array, guide: Array | None, white: bool) -> _Bins:
    count = int(np.clip(len(noise) // _BLOCKS_A_BIN, 1, _BINS))
    labels = brightness_bins(blocks.brightness, count)
    rows, leaks = [], []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        if members.size < min(_FEWEST, len(noise)):
            continue
        key = (texture if guide is None else guide)[members]
        flat = key <= np.quantile(key, min(1, max(_FLATTEST, _MEASURED / members.size)))
        if guide is None:
            flat |= key <= _AS_NOISE * noise[members[flat]].mean()
        else:  # an edge between two colours of one luminance
            flat &= texture[members] <= _BUSY * np.median(texture[members[flat]])
        used = members[flat]
        variance = noise[used].mean()
        busy = members[texture[members] > _BUSY * variance]
        leaks.append((noise[busy] - variance) / (texture[busy] - variance))
        excess = max(np.quantile(texture[members], _TYPICAL) / variance - 1, 0)
        rows.append(
            (blocks.brightness[used].mean(), variance, used.size, excess, blocks.clipped[used].mean())
        )
    brightness, variances, sizes, excesses, clipped = np.array(rows).T
    leak = np.concatenate(leaks)
    if white and leak.size > _ENOUGH_BUSY:
        # Busy blocks show how much of their texture reaches the measured band.
        variances = variances * np.maximum(
            1 - np.clip(np.median(leak), 0, _MOST_LEAK) * excesses, _LEAST_LEFT
        )
    sampling = 4 / blocks.size**2 / (1 + sizes / blocks.overlap)
    error = np.sqrt(sampling + _MODEL_ERROR**2 + (_TEXTURE_ERROR * (excesses - excesses.min())) ** 2)
    return _Bins(brightness, variances, error, clipped > _CLIPPED)


def _simplest_curve(bins: _Bins, knots: Array) -> tuple[Array, str]:
    # Clipping lowers the variance without changing what kind of noise it is.
    trusted = ~bins.clipped if np.count_nonzero(~bins.clipped) >= _FEWEST_BINS else np.ones_like(bins.clipped)
    count = np.count_nonzero(trusted)
    constant, constant_misfit = _fit_polynomial(bins, trusted, 0)
    line, line_misfit = _fit_polynomial(bins, trusted, 1)
    slope = max(line[0], 0)
    rising = bins.variance[-1] >= _STILL_RISING * bins.variance.max()
    if count < _FEWEST_BINS or constant_misfit < min(_CONSTANT_FITS * count, line_misfit + _SLOPE_EARNS):
        variance, kind = np.polyval(constant, knots), "uniform"
    elif line_misfit < _LINE_FITS * count:
        variance, kind = np.polyval(line, knots), "shot" if slope else "brightness-dependent"
    else:
        # A smooth departure from the line, in which textured bins have little say.
        base = np.maximum(np.polyval(line, bins.brightness), bins.variance.min())
        weights, steps = np.diag(bins.error**-2.0), np.diff(np.eye(base.size), axis=0) / _STEP
        departure = np.linalg.solve(weights + steps.T @ steps, weights @ np.log(bins.variance / base))
        variance = np.pad(base * np.exp(departure), 1, "edge")
        variance[0] -= slope * (knots[1] - knots[0])
        variance[-1] += rising * slope * (knots[-1] - knots[-2])
        return variance, "shot" if rising and variance[-2] > _DOUBLES * variance[
            1
        ] else "brightness-dependent"
    lowered = np.pad(~trusted, 1, "edge")
    lowered[-1] &= bins.variance[-1] < _SATURATED * variance[-2]
    return np.where(lowered, np.minimum(variance, np.pad(bins.variance, 1, "edge")), variance), kind


def _fit_polynomial(bins: _Bins, used: Array, degree: int) -> tuple[Array, float]:
    """Return the coefficients and their chi-squared."""
    powers, measured = np.vander(bins.brightness[used], degree + 1), bins.variance[used]
    spread = bins.error[used] * measured
    for _ in range(3):
        coefficients = np.linalg.lstsq(powers / spread[:, None], measured / spread)[0]
        spread = bins.error[used] * np.maximum(powers @ coefficients, _LEAST_WEIGHT * measured)
    return coefficients, float(np.sum(((measured - powers @ coefficients) / spread) ** 2))
