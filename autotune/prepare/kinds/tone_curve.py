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
from autotune.prepare.inspection import Inspection
from autotune.prepare.kind import Kind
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
    def recognise(cls, inspection: Inspection) -> Self | None:
        pixels = inspection.pixels
        if pixels.shape[-1] != 3 or inspection.given or not inspection.noise.correlation_length:
            return None
        smooth = local_mean(pixels, 3)
        slope = local_mean(
            np.hypot(*np.gradient(local_mean(pixels, 2), axis=(1, 2))).mean(-1, keepdims=True), 3
        )[..., 0]
        flat = (slope <= np.nanquantile(slope, 0.7)) & np.isfinite(pixels).all(-1)
        if flat.sum() < 2 * _FEWEST or np.std((pixels - smooth)[flat]) > _DOMINANT * inspection.noise.sigma:
            return None
        tables = [_table(pixels[flat][:, channel], smooth[flat][:, channel]) for channel in range(3)]
        relative = np.concatenate([quotient(table[1], table[2], at_zero=0) for table in tables])
        if np.quantile(relative, 0.6) < _SHIFT:
            return None
        return cls(*(tuple(tuple(table[row].tolist()) for table in tables) for row in (0, 1)))

    def corrected(self, output: Array) -> Array:
        channels = zip(np.moveaxis(output, -1, 0), self.means, self.shifts, strict=True)
        return np.asarray(output + np.stack([np.interp(*each) for each in channels], axis=-1))

    def words(self) -> str:
        return "skewed by a tone curve, and the bias from that is undone"


def _table(values: Array, smooth: Array) -> Array:
    """Return the mean, the median's distance from it, and the spread, at each brightness."""
    rows = []
    count = np.clip(
        min(len(values) / _FEWEST, np.ptp(np.quantile(smooth, [0.01, 0.99])) / np.std(values - smooth) * 2),
        1,
        _BINS,
    )
    # Bins under half a sigma apart would only make the curve rough.
    labels = np.searchsorted(spaced_levels(smooth, int(count) + 1)[1:-1], smooth)
    for members in (labels == label for label in np.unique(labels) if np.sum(labels == label) >= _FEWEST / 4):
        deviations = values[members] - smooth[members]
        middle = np.quantile(deviations, np.linspace(0.4, 0.6, 9)).mean()
        rows.append((smooth[members].mean(), middle - deviations.mean(), deviations.std()))
    return np.array(rows).T
