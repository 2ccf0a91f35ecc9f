"""The error against a second exposure z of the scene, which needs no noise model.

    MSE = mean((f(y) - z) ** 2) - variance of z,   variance of z = mean((z - y) (z - s))

where s is the blurred mean of the two exposures. The second formula holds even if z is the noisier one.
The first is the loss of Noise2Noise (Lehtinen et al., 2018; arXiv:1803.04189).
"""

import math

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.objectives.base import Objective, Outputs
from autotune.objectives.sample import Sample

_CELL = 16  # pixels a side: cells are independent enough for a standard error
_NORMAL_QUANTILE = 1.645  # for an interval of 90%


class Repeat(Objective):
    name = "repeat"
    is_blind_error = True
    input_error: float

    def __init__(self, sample: Sample, repeat: Array) -> None:
        self._sample = sample
        self._repeat = repeat
        self._counted = sample.counted & np.isfinite(repeat).all(-1)
        self._own_noise = noise_of_repeat(sample.image, repeat)
        self.input_error = self.score([sample.image])

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        with np.errstate(invalid="ignore"):
            return float(((output - self._repeat) ** 2 - self._own_noise)[self._counted].mean())

    def residual(self, output: Array) -> Array:
        return self._sample.change(output)


def noise_of_repeat(image: Array, repeat: Array) -> Array:
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        return np.asarray((repeat - image) * (repeat - local_mean((image + repeat) / 2, 2)))


def measured_gain(
    before: Array, after: Array, counted: Array
) -> tuple[tuple[float, float], tuple[float, float]]:
    """From each pixel's estimates, return the mean errors before and after, and the gain's interval."""
    counted = counted & np.isfinite(before + after).all(-1)
    rows, columns = np.indices(counted.shape[-2:]) // _CELL
    cells = np.broadcast_to(rows * (columns.max() + 1) + columns, counted.shape)[counted]
    cells_before = np.bincount(cells, before[counted].mean(-1)) / counted.sum()
    cells_after = np.bincount(cells, after[counted].mean(-1)) / counted.sum()
    total = float(cells_before.sum())
    if total <= 0:  # the exposures agree, so there is no error to lower
        return (0.0, max(float(cells_after.sum()), 0.0)), (0.0, 0.0)
    share = cells_after.sum() / total
    # Neighbouring cells hold much the same true error, so their differences show the sampling error.
    spread = (
        _NORMAL_QUANTILE * math.sqrt(np.sum(np.diff(cells_after - share * cells_before) ** 2) / 2) / total
    )
    share = max(share, spread, 1e-6)
    low, high = (-10 * math.log10(max(share + sign * spread, share / 4)) for sign in (1, -1))
    return (total, total * share), (low, high)
