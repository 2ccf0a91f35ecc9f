"""Heavy noise behind a camera's tone curve and black point, which shift the mean of each colour.

A sensor's noise is symmetric about the true value, and a rising curve leaves the median where it was.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise.level import spaced_levels
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import BiasCorrection

# Pixels a bin, for its median to be good to 0.05 sigma.
_BINS = 10
_FEWEST = 2000
_SHIFT = 0.04  # sigmas by which the median must typically lie above the mean
_DOMINANT = 1.5  # the spread around the local mean may be this many sigmas before the scene makes the skew


@dataclass(frozen=True)
class ToneCurve(BiasCorrection, Kind):
    name = "tone curve"
    means: tuple[tuple[float, ...], ...]  # for each channel
    shifts: tuple[tuple[float, ...], ...]

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels
        if pixels.shape[-1] != 3 or image.stated_noise or not image.noise.correlation_length:
            return None
        smooth = local_mean(pixels, 3)
        gradient = np.hypot(*np.gradient(local_mean(pixels, 2), axis=(1, 2)))
        slope = local_mean(gradient.mean(-1, keepdims=True), 3)[..., 0]
        flat = (slope <= np.nanquantile(slope, 0.7)) & np.isfinite(pixels).all(-1)
        if flat.sum() < 2 * _FEWEST or np.std((pixels - smooth)[flat]) > _DOMINANT * image.noise.sigma:
            return None
        tables = [_table(pixels[flat][:, channel], smooth[flat][:, channel]) for channel in range(3)]
        relative = np.concatenate([quotient(shift, spread, at_zero=0) for _, shift, spread in tables])
        if np.quantile(relative, 0.6) < _SHIFT:
            return None
        means = tuple(tuple(mean.tolist()) for mean, _, _ in tables)
        shifts = tuple(tuple(shift.tolist()) for _, shift, _ in tables)
        return cls(means, shifts)

    def corrected(self, output: Array) -> Array:
        channels = zip(np.moveaxis(output, -1, 0), self.means, self.shifts, strict=True)
        shifts = [np.interp(channel, mean, shift) for channel, mean, shift in channels]
        return np.asarray(output + np.stack(shifts, axis=-1))

    def description(self) -> str:
        return "skewed by a tone curve, and the bias from that is undone"


def _table(values: Array, smooth: Array) -> Array:
    """Return the mean, the median's distance from it, and the spread, at each brightness."""
    rows = []
    # Bins under half a sigma apart would only make the curve rough.
    half_sigmas = np.ptp(np.quantile(smooth, [0.01, 0.99])) / np.std(values - smooth) * 2
    count = np.clip(min(len(values) / _FEWEST, half_sigmas), 1, _BINS)
    labels = np.searchsorted(spaced_levels(smooth, int(count) + 1)[1:-1], smooth)
    for label in np.unique(labels):
        members = labels == label
        if members.sum() < _FEWEST / 4:
            continue
        deviations = values[members] - smooth[members]
        middle = np.quantile(deviations, np.linspace(0.4, 0.6, 9)).mean()
        rows.append((smooth[members].mean(), middle - deviations.mean(), deviations.std()))
    return np.array(rows).T
