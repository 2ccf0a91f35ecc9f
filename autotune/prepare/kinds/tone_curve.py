"""Heavy noise behind a camera's tone curve and black point, which shift the mean of each colour.

A sensor's noise is symmetric about the true value, and a rising curve leaves the median where it was.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.types import Array
from autotune.noise.blocks import brightness_bins
from autotune.prepare.local import local_mean
from autotune.prepare.remedy import Evidence, Place, Remedy
from autotune.prepare.step import Undo

_BINS, _FEWEST = 10, 2000  # pixels a bin, for its median to be good to 0.05 sigma
_SHIFT = 0.04  # sigmas by which the median must typically lie above the mean
_DOMINANT = 1.5  # the spread around the local mean may be this many sigmas before the scene makes the skew
_CLIPPED = 0.45  # beyond this share at black, the median is black too


@dataclass(frozen=True)
class ToneCurve(Remedy):
    name = "tone curve"
    stretches = keeps_pixels = True
    means: tuple[tuple[float, ...], ...]  # for each channel
    shifts: tuple[tuple[float, ...], ...]

    @classmethod
    def recognise(cls, evidence: Evidence) -> Self | None:
        pixels = evidence.pixels
        if pixels.shape[-1] != 3 or evidence.given or not evidence.noise.correlation_length:
            return None
        smooth = local_mean(pixels, 3)
        slope = local_mean(
            np.hypot(*np.gradient(local_mean(pixels, 2), axis=(1, 2))).mean(-1, keepdims=True), 3
        )[..., 0]
        flat = (slope <= np.nanquantile(slope, 0.7)) & np.isfinite(pixels).all(-1)
        if flat.sum() < 2 * _FEWEST or np.std((pixels - smooth)[flat]) > _DOMINANT * evidence.noise.sigma:
            return None
        tables = [_table(pixels[flat][:, channel], smooth[flat][:, channel]) for channel in range(3)]
        relative = np.concatenate([table[1] / table[2] for table in tables])
        if np.quantile(relative, 0.6) < _SHIFT:
            return None
        return cls(*(tuple(tuple(table[row].tolist()) for table in tables) for row in (0, 1)))

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        def undo(output: Array) -> Array:
            channels = zip(np.moveaxis(output, -1, 0), self.means, self.shifts, strict=True)
            return np.asarray(output + np.stack([np.interp(*each) for each in channels], axis=-1))

        return frame, undo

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
    labels = brightness_bins(
        smooth, int(count)
    )  # bins under half a sigma apart would only make the curve rough
    for members in (labels == label for label in np.unique(labels) if np.sum(labels == label) >= _FEWEST / 4):
        deviations = values[members] - smooth[members]
        middle = np.quantile(deviations, np.linspace(0.4, 0.6, 9)).mean()
        rows.append((smooth[members].mean(), middle - deviations.mean(), deviations.std() + 1e-300))
    return np.array(rows).T
