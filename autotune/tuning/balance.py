"""The error before and after, with the uncertainty of the noise model.

Stein's estimate is the small difference of large terms, so 2% of error in the variance can swamp it. Its last
term is a second estimate without that fault: for the best possible denoiser it equals the error (Tweedie's
formula), and a tuned one stays within a small factor of it. The interval is where the two overlap.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.types import Array
from autotune.prepare.remedy import Place, Remedy, finite_or_nan, prepared
from autotune.tuning.problem import Problem

_LEAST, _MOST = 0.75, 1.9  # the error of a tuned denoiser over the noise that it passes
_SAMPLING = 3  # standard errors
_LEFT_DOUBT = 1.5  # the factor to which a remedy knows the error that it leaves


@dataclass(frozen=True)
class Balance:
    """Mean squares over the sample, in the image's units."""

    noise: float  # the model's variance
    change: float  # from the prepared input to the output
    passed: float  # the covariance of the output with its own noise
    doubt: float  # the variance may be 1 + doubt times higher or lower
    removed: float = 0.0  # the input's error beyond `noise`: impulses, stripes, bias
    left: float = 0.0  # what the remedies leave of that
    rounding: float = 0.0

    @classmethod
    def of(
        cls, problem: Problem, output: Array, variance: Array, passed: Array, rounding: float
    ) -> "Balance":
        sample, noise = problem.sample, problem.sample.context.noise
        independent = sample.counted.sum() * sample.image.shape[-1] / np.mean(noise.spectrum((64, 64)) ** 2)
        doubt = math.hypot(noise.doubt, _SAMPLING * math.sqrt(2 / independent))
        with np.errstate(invalid="ignore"):  # infinite pixels are not counted
            maps = variance, (output - sample.image) ** 2, passed
        if not problem.remedies:
            own, change, through = map(sample.mean, maps)
            return cls(own, change, through, doubt, rounding=rounding)
        weights: Array | float = 1.0
        if any(each.stretches for each in problem.remedies):
            step = math.sqrt(max(sample.mean(passed), 1e-3 * sample.mean(variance))) or 1.0
            weights = ((sample.restore(output + step) - sample.restore(output - step)) / (2 * step)) ** 2
        own, change, through = (sample.mean(weights * each) for each in maps)
        with np.errstate(invalid="ignore"):
            whole = float(((sample.restore(output) - sample.original) ** 2)[sample.counted].mean())
        left = 0.0
        for index, remedy in enumerate(problem.remedies):
            if type(remedy).error_left is not Remedy.error_left:
                place = Place.of((), sample.original.shape)
                left += remedy.error_left(
                    prepared(problem.remedies[:index], finite_or_nan(sample.original), place)[0], noise
                )
        return cls(own, change, through, doubt, whole - change + left, left, rounding)

    def at(self, amount: float) -> "Balance":
        """The balance if only this share of the change is applied."""
        passed = amount * self.passed + (1 - amount) * self.noise
        return replace(self, change=amount**2 * self.change, passed=passed)

    def risk(self, factor: float = 1.0) -> float:
        """Stein's estimate, if the true variance is `factor` times the model's."""
        return self.change + factor * (2 * self.passed - self.noise)

    def errors(self, factor: float = 1.0, left: float = 1.0) -> tuple[float, float]:
        """Return the error before and after."""
        ends = sorted(self.risk((1 + self.doubt) ** sign) for sign in (-1, 1))
        passed = factor * max(self.passed, 1e-3 * self.noise)
        # A denoiser that is far too strong has an error that only Stein's estimate sees.
        after = max(
            min(self.risk(factor), max(_MOST * passed, ends[0])),
            min(_LEAST * passed, max(ends[1], passed / 2)),
        )
        return max(factor * self.noise + self.removed, 1e-300), after + left * self.left + self.rounding

    def gain(self) -> tuple[float, float]:
        """Return the lowest and highest gain, in dB."""
        gains = [
            10 * math.log10(np.divide(*self.errors((1 + self.doubt) ** sign, _LEFT_DOUBT**other)))
            for sign in (-1, 1)
            for other in (-1, 1)
        ]
        return min(gains), max(gains)


def joint_gain(parts: Sequence[tuple[float, tuple[float, float]]]) -> tuple[float, float]:
    """Combine the gains of equally large parts, each given with its error before."""
    if not (total := sum(before for before, _ in parts)):
        return 0.0, 0.0
    low, high = (
        10 * math.log10(total / sum(before / 10 ** (gain[end] / 10) for before, gain in parts))
        for end in (0, 1)
    )
    return low, high
