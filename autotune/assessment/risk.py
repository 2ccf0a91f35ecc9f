"""The error before and after denoising, given that the noise model may be wrong.

If the true variance is k times the model's, Stein's estimate of the error is

    residual + k (2 divergence - variance).

That is a small difference of large terms, so 2% of error in k can swamp it. For the best possible denoiser
the error also equals k times the divergence, by Tweedie's formula, and a tuned one stays within a small ratio
of that. Each k implies one ratio, so the priors on the two combine into one distribution of the gain.

That argument fails if the denoiser was tuned to remove the scene's own texture. So the estimator's
probability of that mistake is kept apart, and given to small values of k whatever ratio they imply.

Stein (1981), doi:10.1214/aos/1176345632. For Tweedie's formula, Efron (2011), doi:10.1198/jasa.2011.tm11181.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.image.local import chequerboard
from autotune.image.place import Place
from autotune.prepare.step import (
    BiasCorrection,
    Separation,
    VarianceStabiliser,
    finite_or_nan,
    prepared,
)
from autotune.problems.problem import Problem

PASSING = (0.01, 0.03, 0.08, 0.25)  # shares of the noise that pass the denoiser
COVERAGE = 0.8  # of the stated interval


class Prior(NamedTuple):
    """Of the logarithms of k and of the ratio. benchmarks/fit_prior.py makes the values in prior.json."""

    # The ratio's median and its Laplace scale, at each share in PASSING. Where almost no noise passes, the
    # error is mostly faint detail and coarse noise, which the divergence does not show.
    ratio: Sequence[float]
    white_scale: Sequence[float]
    correlated_scale: Sequence[float]
    unseen: float  # times the squared uncertainty: error that the model may lack, as from a codec or blotches
    too_strong: float  # the share of denoisers that are far from their best, with any ratio up to 1000
    least_uncertainty: float  # no model holds more exactly, even one that was given
    uncertainty_scale: float  # the Laplace scale of log k, over log(1 + uncertainty)
    sampling: float  # dB: the probe is one draw of the noise, and the sample only part of the image


@cache
def fitted_prior() -> Prior:
    return Prior(**json.loads((files("autotune.assessment") / "prior.json").read_text()))


_RATIOS = np.geomspace(0.1, 1000, 400)
_IF_TEXTURE = np.geomspace(0.02, 0.5, 30)  # k: the estimator counts twice the truth as a mistake
_LEFT_UNCERTAINTY = 1.5  # the factor to which a step knows the error that it leaves
# Of the variance. Real correlated noise goes on beyond the estimator's blocks, where it is neither seen nor
# removed. Simulated pairs cannot show how much, so this is the estimator's own allowance for real noise.
_COARSER_THAN_A_BLOCK = 0.025
_LEAST_LEFT = 1e-4  # of the error before: a step is never believed to gain over 40 dB


class Errors(NamedTuple):
    """Mean squared errors under each k, and how probable that is."""

    probability: Array
    factor: Array
    before: Array
    after: Array
    unseen: float  # may be there both before and after
    sampling: float  # as in `Prior`

    def quantile(self, values: Array, share: float) -> float:
        order = np.argsort(values)
        return float(np.interp(share, np.cumsum(self.probability[order]), values[order]))

    def likeliest(self) -> tuple[float, float]:
        before = self.quantile(self.before, 0.5)
        return before, before * self.quantile(self.after / self.before, 0.5)

    @property
    def expected_gain(self) -> float:
        """In dB, so that a small chance of great harm can outweigh a likely small gain."""
        return float(self.probability @ (10 * np.log10(self.before / self.after)))

    def gain(self, left: float = 0.0) -> tuple[float, float]:
        """Return the lowest and highest gain in dB. `left` is the part of the error that steps leave."""
        ends = []
        for sign in (-1, 1):
            # Unseen error lowers a gain, and is never counted on to soften a loss.
            unseen = np.where(self.after < self.before, self.unseen, 0) if sign < 0 else 0
            after = self.after + unseen + left * (_LEFT_UNCERTAINTY**-sign - 1)
            gains = 10 * np.log10((self.before + unseen) / after)
            end = self.quantile(gains, (1 + sign * COVERAGE) / 2)
            ends.append(end + sign * self.sampling * math.tanh(abs(end)))
        return ends[0], ends[1]


@dataclass(frozen=True)
class RiskTerms:
    """Means over the sample, in the squares of the image's units."""

    variance: float  # the model's
    residual: float  # the square of what the denoiser removed
    divergence: float  # weighted by the variance, so the covariance of the output with its own noise
    uncertainty: float  # the variance may be 1 + uncertainty times higher or lower
    whole_residual: float  # from the input to the final image, through the steps
    left: float = 0.0  # what the steps leave of impulses and stripes
    rounding: float = 0.0  # what is added after the denoiser: by the output's type, and by giving back flux
    correlated: bool = False
    texture_risk: float = 0.0  # as in `NoiseModel`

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
        sample = problem.sample
        noise = problem.sample.context.noise
        uncertainty = math.hypot(noise.uncertainty, 2 * math.sqrt(2 / sample.independent_values))
        with np.errstate(invalid="ignore"):  # infinite pixels are not counted
            removed = (output - sample.image) ** 2
            whole_residual = sample.mean((final - sample.original) ** 2)
        weights = error_weights(problem, output, variance, divergence)
        weighted_variance = sample.mean(weights * variance)
        residual = sample.mean(weights * removed)
        if weighted_variance and not any(isinstance(step, VarianceStabiliser) for step in problem.steps):
            # A bias is steepest near a limit, where the model's variance is least exact. Weighing by place
            # turns that slip into error, so an excess counts only as far as it also shows unweighted.
            residual = min(residual, weighted_variance * sample.mean(removed) / sample.mean(variance))
        return cls(
            variance=weighted_variance,
            residual=residual,
            divergence=sample.mean(weights * divergence),
            uncertainty=uncertainty,
            whole_residual=whole_residual,
            left=_left_by_steps(problem),
            rounding=rounding,
            correlated=bool(noise.correlation_length),
            texture_risk=noise.texture_risk,
        )

    @property
    def lowers_risk(self) -> bool:
        """Whether Stein's estimate is under the noise's variance."""
        return self.residual + 2 * self.divergence < 2 * self.variance

    def errors(self, prior: Prior | None = None) -> Errors:
        prior = prior or fitted_prior()
        unseen = min(prior.unseen * self.uncertainty**2, max(self.uncertainty, 1)) * self.variance
        if self.correlated:
            unseen = max(unseen, min(self.uncertainty, _COARSER_THAN_A_BLOCK) * self.variance)
        if not (self.residual and self.variance):
            return self._errors_of_steps(unseen, prior.sampling)
        factor, probability = self._factors_if_noise(prior)
        # Stein's estimate cannot be under zero, so a denoiser that removes little rules out a large k.
        if_texture = _IF_TEXTURE[_IF_TEXTURE * self._unexplained < self.residual]
        if if_texture.size and self.texture_risk:
            factor = np.r_[factor, if_texture]
            spread_evenly = np.full(if_texture.size, self.texture_risk / if_texture.size)
            probability = np.r_[(1 - self.texture_risk) * probability, spread_evenly]
        after = self.residual - factor * self._unexplained
        before = self.whole_residual + 2 * factor * self._divergence - after
        before = np.maximum(before, (self.whole_residual or self.residual) / 1e3)
        return Errors(
            probability, factor, before + self.left, after + self.left + self.rounding, unseen, prior.sampling
        )

    @property
    def _divergence(self) -> float:
        """A probe can give zero or less, but some noise always passes."""
        return max(self.divergence, 1e-3 * self.variance)

    @property
    def _unexplained(self) -> float:
        """The residual is k times this, plus the error."""
        return self.variance - 2 * self._divergence

    def _factors_if_noise(self, prior: Prior) -> tuple[Array, Array]:
        """Return values of k and their probabilities, given that the model describes noise."""
        scale = math.hypot(prior.uncertainty_scale * math.log1p(self.uncertainty), prior.least_uncertainty)
        # The ratio is sensitive to k where much is removed, and k to the ratio where little is.
        by_factor = self._ratio_at(np.exp(scale * np.linspace(-12, 12, 200)))
        ratios = np.unique(np.r_[_RATIOS, by_factor].clip(_RATIOS[0], _RATIOS[-1]))
        ratios = ratios[self._unexplained + ratios * self._divergence > 0]
        factor = self.residual / (self._unexplained + ratios * self._divergence)
        passing = math.log(min(self._divergence / self.variance, 1))
        spreads = prior.correlated_scale if self.correlated else prior.white_scale
        median = float(np.interp(passing, np.log(PASSING), prior.ratio))
        spread = float(np.interp(passing, np.log(PASSING), spreads))
        # A crude denoiser is far from the best even when tuned, which shows as a residual beyond what a
        # likely k explains. A median above 1 already holds some of that.
        crudeness = max(float(self._ratio_at(np.exp(scale / 2))), 1)
        median = max(median * crudeness**0.5, min(median, 1) * crudeness)
        if_tuned = np.exp(-np.abs(np.log(ratios / median)) / spread) / (2 * spread)
        if_too_strong = prior.too_strong * (ratios > 1) / math.log(_RATIOS[-1])
        surprise = np.abs(np.log(factor)) / scale
        probability = (if_tuned + if_too_strong) * np.gradient(np.log(ratios))
        probability *= np.exp(surprise.min() - surprise)
        return factor, probability / probability.sum()

    def _ratio_at(self, factor: Array) -> Array:
        return (self.residual / factor - self._unexplained) / self._divergence

    def _errors_of_steps(self, unseen: float, sampling: float) -> Errors:
        """Nothing was denoised, or there was no noise. The noise stays, and only the steps gain."""
        before = self.whole_residual + self.variance + self.left
        after = max(self.variance + self.residual + self.left + self.rounding, _LEAST_LEFT * before)
        one = np.ones(1)
        return Errors(one, one, before * one, after * one, unseen, sampling)


def _left_by_steps(problem: Problem) -> float:
    original = problem.sample.original
    place = Place.of((), original.shape)
    left = 0.0
    for index, step in enumerate(problem.steps):
        if isinstance(step, Separation):
            frame, _ = prepared(problem.steps[:index], finite_or_nan(original), place)
            left += step.error_left(frame, problem.sample.context.noise)
    return left


def error_weights(problem: Problem, output: Array, variance: Array, divergence: Array) -> Array | float:
    """Return what turns squared errors near `output` into the image's units: the inverse's squared slope."""
    if not any(isinstance(step, VarianceStabiliser | BiasCorrection) for step in problem.steps):
        return 1.0
    sample = problem.sample
    size = math.sqrt(max(sample.mean(divergence), 1e-3 * sample.mean(variance))) or 1.0
    step = size * chequerboard(output)
    slope: Array = (sample.restore(output + step) - sample.restore(output - step)) / (2 * step)
    return slope**2


def joint_gain(parts: Sequence[tuple[float, tuple[float, float]]]) -> tuple[float, float]:
    """Combine the gains of equally large parts, each given with its error before."""
    total = sum(before for before, _ in parts)
    if not total:
        return 0.0, 0.0
    most_left = sum(before / 10 ** (low / 10) for before, (low, _) in parts)
    least_left = sum(before / 10 ** (high / 10) for before, (_, high) in parts)
    return 10 * math.log10(total / most_left), 10 * math.log10(total / least_left)
