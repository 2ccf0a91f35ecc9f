"""Any measure that compares an output with a clean image, or with our estimate of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.objectives.base import EQUALLY_GOOD, Objective, Outputs
from autotune.objectives.sample import Sample

# Scikit-image's defaults for SSIM.
_WINDOW = 7
_K1 = 0.01
_K2 = 0.03


@dataclass(frozen=True)
class FullReference:
    """An objective that needs a clean image. It gets `reference=` if that is given, and else our estimate.

    Parameters
    ----------
    metric : function
        `metric(reference, output)` returns a number. Both images are floats in your units and axes.
    direction : {"maximize", "minimize"}

    Examples
    --------
    >>> from autotune import tune
    >>> noisy = np.random.default_rng(0).normal(0, 10, (64, 64))
    >>> absolute_error = FullReference(lambda clean, output: np.abs(output - clean).mean(), "minimize")
    >>> tune(noisy, "gaussian", objective=absolute_error).against
    'the pseudo-reference'
    """

    metric: Callable[[Array, Array], float]
    direction: Literal["maximize", "minimize"] = "maximize"

    def __post_init__(self) -> None:
        if not callable(self.metric):
            raise AutotuneError(
                "FullReference needs a function, which is called as metric(reference, output)"
            )
        if self.direction not in ("maximize", "minimize"):
            raise AutotuneError(f"direction must be 'maximize' or 'minimize', not {self.direction!r}")


@dataclass(frozen=True, eq=False)
class Target:
    """The image to compare with, cut like the sample and in the user's units."""

    pixels: Array
    words: str
    peak: float
    dtype: np.dtype[np.generic]  # of the output
    error: Array | float = 0.0  # its own expected squared error, at each pixel

    def stored(self, final: Array) -> Array:
        """Return an output as the user will get it."""
        return np.where(np.isfinite(final), cast(final, self.dtype), np.nan)


class Comparison(Objective):
    def __init__(self, sample: Sample, measure: FullReference, target: Target) -> None:
        function = getattr(measure.metric, "func", measure.metric)
        self.name = getattr(function, "__name__", "custom")
        self.maximize = measure.direction == "maximize"
        self.against = target.words
        self._sample = sample
        self._metric = measure.metric
        self._target = target

    def score(self, outputs: Outputs) -> float:
        layout = self._sample.context.layout
        reference = layout.restore(self._target.pixels)
        output = layout.restore(self._target.stored(self._sample.restore(outputs[0])))
        return float(self._metric(reference.astype(float), output.astype(float)))


class Ssim(Objective):
    """The structural similarity over windows of 7 x 7 (Wang et al., 2004; doi:10.1109/TIP.2003.819861).

        SSIM = (1 - (mean f - mean t)^2 / ((mean f)^2 + (mean t)^2 + C1))
             * (1 - var(f - t) / (var f + var t + C2))

    An estimate t lacks the scene's faint texture, so its own expected error is added to var t and var(f - t).
    """

    name = "ssim"
    maximize = True

    def __init__(self, sample: Sample, target: Target) -> None:
        self.against = target.words
        self._sample = sample
        self._target = target
        known = np.isfinite(target.pixels) & np.isfinite(sample.original)
        window_is_known = ndimage.minimum_filter(known.all(-1), _WINDOW, mode="constant", axes=(-2, -1))
        inside = window_is_known & sample.counted
        self._counted = inside if inside.any() else sample.counted
        self._pixels = np.where(known, target.pixels, 0)
        self._mean = _local(self._pixels)
        self._variance = _local(self._pixels**2) - self._mean**2

    def _terms(self, output: Array) -> tuple[Array, Array, Array]:
        """Return the difference without its local mean, the sum of the variances, and the local SSIM."""
        final = np.nan_to_num(self._target.stored(self._sample.restore(output)))
        mean = _local(final)
        peak = self._target.peak
        unbiased = _WINDOW**2 / (_WINDOW**2 - 1)
        variance = _local(final**2) - mean**2
        covariance = _local(final * self._pixels) - mean * self._mean
        contrast = unbiased * (variance + self._variance) + self._target.error + (_K2 * peak) ** 2
        structure = (2 * unbiased * covariance + (_K2 * peak) ** 2) / contrast
        luminance = 1 - (mean - self._mean) ** 2 / (mean**2 + self._mean**2 + (_K1 * peak) ** 2)
        return final - mean - (self._pixels - self._mean), contrast, luminance * structure

    def score(self, outputs: Outputs) -> float:
        return float(self._terms(outputs[0])[2][self._counted].mean())

    def residual(self, output: Array) -> Array:
        difference, contrast, _ = self._terms(output)
        return np.asarray((difference / np.sqrt(contrast))[self._counted])

    def tolerance(self, best: float) -> float:
        return EQUALLY_GOOD * (1 - best)


def _local(values: Array) -> Array:
    return np.asarray(ndimage.uniform_filter(values, _WINDOW, axes=(-3, -2)))
