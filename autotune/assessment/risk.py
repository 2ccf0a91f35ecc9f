"""The error before and after denoising, given that the noise model may be wrong.

If the true variance is k times the model's, Stein's estimate (1981) of the error is

    residual + k (2 divergence - variance).

That is a small difference of large terms, so 2% of error in k can swamp it. For the best possible denoiser
the error also equals k times the divergence (Tweedie's formula; Efron, 2011), and a tuned one stays within a
small ratio of that. Each k implies one ratio, so the doubts about the two combine into one distribution of
the gain.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.image.local import chequerboard
from autotune.image.place import Place
from autotune.prepare.step import (
    BiasCorrection,
    Separation,
    Step,
    VarianceStabiliser,
    finite_or_nan,
    prepared,
)
from autotune.problems.problem import Problem


class _Prior(NamedTuple):
    """Of the logarithms of k and of the ratio. benchmarks/estimator.py measures how well it holds."""

    # The ratio's median and its Laplace scale, at four shares of the noise that passes. Where almost none
    # does, the error is mostly faint detail and coarse noise, which the divergence does not show.
    passing: tuple[float, ...] = (0.01, 0.03, 0.08, 0.25)
    ratio: tuple[float, ...] = (2.2, 1.1, 0.72, 0.9)
    white_scale: tuple[float, ...] = (0.5, 0.35, 0.27, 0.2)
    correlated_scale: tuple[float, ...] = (0.15, 0.18, 0.3, 0.22)
    unseen: float = 4.0  # times the squared doubt: error that the model may lack, as from a codec or blotches
    too_strong: float = 0.02  # the share of denoisers that are far from their best, with any ratio up to 1000
    least_doubt: float = 0.015  # no model holds more exactly, even one that was given
    coverage: float = 0.8  # of the stated interval


_PRIOR = _Prior()
_LEFT_DOUBT = 1.5  # the factor to which a step knows the error that it leaves
_LEAST_LEFT = 1e-4  # of the error before: a step is never believed to gain over 40 dB
_SAMPLING = 0.3  # dB: the probe is one draw of the noise, and the sample only part of the image


class Errors(NamedTuple):
    """Mean squared errors under each k, and how probable that is."""

    probability: Array
    factor: Array
    before: Array
    after: Array
    unseen: float  # may be there both before and after

    def quantile(self, values: Array, share: float) -> float:
        order = np.argsort(values)
        return float(np.interp(share, np.cumsum(self.probability[order]), values[order]))

    def likeliest(self) -> tuple[float, float]:
        before = self.quantile(self.before, 0.5)
        return before, before * self.quantile(self.after / self.before, 0.5)

    def gain(self, left: float = 0.0) -> tuple[float, float]:
        """Return the lowest and highest gain in dB. `left` is the part of the error that steps leave."""
        ends = []
        for sign in (-1, 1):
            unseen = self.unseen * (sign < 0) * (self.after < self.before)
            gains = 10 * np.log10(
                (self.before + unseen) / (self.after + unseen + left * (_LEFT_DOUBT**-sign - 1))
            )
            end = self.quantile(gains, (1 + sign * _PRIOR.coverage) / 2)
            ends.append(end + sign * _SAMPLING * math.tanh(abs(end)))
        return ends[0], ends[1]


@dataclass(frozen=True)
class RiskTerms:
    """Means over the sample, in the squares of the image's units."""

    variance: float  # the model's
    residual: float  # the square of what the denoiser removed
    divergence: float  # weighted by the variance, so the covariance of the output with its own noise
    doubt: float  # the variance may be 1 + doubt times higher or lower
    whole_residual: float  # from the input to the final image, through the steps
    left: float = 0.0  # what the steps leave of impulses and stripes
    rounding: float = 0.0  # what is added after the denoiser: by the output's type, and by giving back flux
    correlated: bool = False

    @classmethod
    def of(
        cls,
        problem: Problem,
        output: Array,
        final: Array,
        variance: Array,
        divergence: Array,
        rounding: float,
    ) -> "RiskTerms":
        """`output` is the denoiser's on the sample, and `final` what the inverse steps make of it."""
        sample, noise = problem.sample, problem.sample.context.noise
        doubt = math.hypot(noise.doubt, 2 * math.sqrt(2 / sample.independent_values))
        with np.errstate(invalid="ignore"):  # infinite pixels are not counted
            maps, whole = (variance, (output - sample.image) ** 2, divergence), (final - sample.original) ** 2
        weights = error_weights(problem, output, variance, divergence)
        own, residual, through = (sample.mean(weights * each) for each in maps)
        if own and not any(isinstance(step, VarianceStabiliser) for step in problem.steps):
            # A bias is steepest near a limit, where the model's variance is least exact. Weighing by place
            # turns that slip into error, so an excess counts only as far as it also shows unweighted.
            residual = min(residual, own * sample.mean(maps[1]) / sample.mean(variance))
        place, left = Place.of((), sample.original.shape), 0.0
        for index, step in enumerate(problem.steps):
            if isinstance(step, Separation):
                left += step.error_left(
                    prepared(problem.steps[:index], finite_or_nan(sample.original), place)[0], noise
                )
        return cls(
            own, residual, through, doubt, sample.mean(whole), left, rounding, bool(noise.correlation_length)
        )

    @property
    def lowers_risk(self) -> bool:
        """Whether Stein's estimate is under the noise's variance."""
        return self.residual + 2 * self.divergence < 2 * self.variance

    def errors(self) -> Errors:
        if not (self.residual and self.variance):
            return self._errors_of_steps()
        divergence = max(self.divergence, 1e-3 * self.variance)
        scale = math.hypot(math.log1p(self.doubt) / 2, _PRIOR.least_doubt)
        unexplained = self.variance - 2 * divergence  # residual = k (unexplained + error / k)
        # The ratio is sensitive to k where much is removed, and k to the ratio where little is.
        by_factor = (self.residual / np.exp(scale * np.linspace(-12, 12, 200)) - unexplained) / divergence
        ratios = np.unique(np.r_[np.geomspace(0.1, 1000, 400), by_factor].clip(0.1, 1000))
        ratios = ratios[unexplained + ratios * divergence > 0]
        factor = self.residual / (unexplained + ratios * divergence)
        passing = math.log(divergence / max(self.variance, divergence))
        ratios_and_scales = _PRIOR.ratio, _PRIOR.correlated_scale if self.correlated else _PRIOR.white_scale
        median, spread = (
            float(np.interp(passing, np.log(_PRIOR.passing), each)) for each in ratios_and_scales
        )
        # A crude denoiser is far from the best even when tuned, which shows as a residual beyond what a
        # likely k explains. A median above 1 already holds some of that.
        own = max((self.residual / math.exp(scale / 2) - unexplained) / divergence, 1)
        median = max(median * own**0.5, min(median, 1) * own)
        tuned = np.exp(-np.abs(np.log(ratios / median)) / spread) / (2 * spread)
        prior = (tuned + _PRIOR.too_strong * (ratios > 1) / math.log(1000)) * np.gradient(np.log(ratios))
        surprise = np.abs(np.log(factor)) / scale
        probability = prior * np.exp(surprise.min() - surprise)
        after = factor * ratios * divergence
        before = np.maximum(
            self.whole_residual + 2 * factor * divergence - after,
            (self.whole_residual or self.residual) / 1e3,
        )
        return Errors(
            probability / probability.sum(),
            factor,
            before + self.left,
            after + self.left + self.rounding,
            self._unseen,
        )

    @property
    def _unseen(self) -> float:
        return min(_PRIOR.unseen * self.doubt**2, max(self.doubt, 1)) * self.variance

    def _errors_of_steps(self) -> Errors:
        """Nothing was denoised, or there was no noise. The noise stays, and only the steps gain."""
        before = self.whole_residual + self.variance + self.left
        after = max(self.variance + self.residual + self.left + self.rounding, _LEAST_LEFT * before)
        one = np.ones(1)
        return Errors(one, one, before * one, after * one, self._unseen)


def _stretch(steps: Sequence[Step]) -> bool:
    return any(isinstance(step, VarianceStabiliser | BiasCorrection) for step in steps)


def error_weights(problem: Problem, output: Array, variance: Array, divergence: Array) -> Array | float:
    """Return what turns squared errors near `output` into the image's units: the inverse's squared slope."""
    if not _stretch(problem.steps):
        return 1.0
    sample = problem.sample
    size = math.sqrt(max(sample.mean(divergence), 1e-3 * sample.mean(variance))) or 1.0
    step = size * chequerboard(output)
    slope: Array = (sample.restore(output + step) - sample.restore(output - step)) / (2 * step)
    return slope**2


def joint_gain(parts: Sequence[tuple[float, tuple[float, float]]]) -> tuple[float, float]:
    """Combine the gains of equally large parts, each given with its error before."""
    if not (total := sum(before for before, _ in parts)):
        return 0.0, 0.0
    low, high = (
        10 * math.log10(total / sum(before / 10 ** (gain[end] / 10) for before, gain in parts))
        for end in (0, 1)
    )
    return low, high
