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
from autotune.noise.mad import masked_mad_sigma
from autotune.objectives.sample import Sample
from autotune.prepare.remedy import Place, Remedy, finite_or_nan, prepared
from autotune.tuning.problem import Problem

# The error of a tuned denoiser over the noise that it passes, in five of six simulated cases. Where almost
# none passes, the error depends on what faint detail the scene has.
_SHARES, _LEAST, _MOST = (0.025, 0.1), (0.45, 0.78), (1.4, 1.25)
_ACROSS_SLICES = 0.8  # of the least: averaging slices removes noise at next to no cost in detail
_TOO_STRONG = 1.5
_NARROWEST = 1.3  # the probe is one draw of the noise, which makes for about 1 dB
_SAMPLING = 3  # standard errors
_STRETCH_DOUBT = 1.1  # a curved inverse adds to the error that its slope alone would carry
_FACTORS = 9  # on the variance, tried over the range that its doubt allows
_UNBOUNDED = 0.99  # doubt stops at 1, where the picture bounds the noise only loosely
_LEFT_DOUBT = 1.5  # the factor to which a remedy knows the error that it leaves


@dataclass(frozen=True)
class Balance:
    """Mean squares over the sample, in the image's units."""

    noise: float  # the model's variance
    change: float  # from the prepared input to the output
    passed: float  # the covariance of the output with its own noise
    doubt: float  # the variance may be 1 + doubt times higher or lower
    whole: float | None = None  # from the input to the final image, if remedies lie between
    left: float = 0.0  # what the remedies leave of impulses and stripes
    rounding: float = 0.0
    stretch_doubt: float = 1.0
    volume: bool = False
    hidden: float = 0.0  # noise that the model may have missed, which would be there before and after

    @classmethod
    def of(
        cls, problem: Problem, output: Array, variance: Array, passed: Array, rounding: float
    ) -> "Balance":
        sample, noise = problem.sample, problem.sample.context.noise
        independent = sample.counted.sum() * sample.image.shape[-1] / np.mean(noise.spectrum((64, 64)) ** 2)
        doubt = math.hypot(noise.doubt, _SAMPLING * math.sqrt(2 / independent))
        with np.errstate(invalid="ignore"):  # infinite pixels are not counted
            maps = variance, (output - sample.image) ** 2, passed
        volume, hidden = sample.context.layout.volume, _hidden_share(sample, variance)
        if not problem.remedies:
            own, change, through = map(sample.mean, maps)
            return cls(own, change, through, doubt, rounding=rounding, volume=volume, hidden=hidden * own)
        weights = error_weights(problem, output, variance, passed)
        own, change, through = (sample.mean(weights * each) for each in maps)
        if all(each.keeps_pixels for each in problem.remedies if each.stretches):
            # A bias is steepest near a limit, where the model's variance is least exact. Weighing by place
            # turns that slip into error, so an excess counts only as far as it also shows unweighted.
            change = min(change, own * sample.mean(maps[1]) / max(sample.mean(variance), 1e-300))
        with np.errstate(invalid="ignore"):
            whole = float(((sample.restore(output) - sample.original) ** 2)[sample.counted].mean())
        left = 0.0
        for index, remedy in enumerate(problem.remedies):
            if type(remedy).error_left is not Remedy.error_left:
                place = Place.of((), sample.original.shape)
                left += remedy.error_left(
                    prepared(problem.remedies[:index], finite_or_nan(sample.original), place)[0], noise
                )
        stretch = _STRETCH_DOUBT if any(each.stretches for each in problem.remedies) else 1.0
        return cls(own, change, through, doubt, whole, left, rounding, stretch, volume, hidden * own)

    def at(self, share: float) -> "Balance":
        """The balance if only this share of the change is applied."""
        passed = share * self.passed + (1 - share) * self.noise
        return replace(self, change=share**2 * self.change, passed=passed)

    def risk(self, factor: float = 1.0) -> float:
        """Stein's estimate, if the true variance is `factor` times the model's."""
        return self.change + factor * (2 * self.passed - self.noise)

    def after(self) -> tuple[float, float]:
        """Return the least and the most error of the denoiser itself."""
        low, high = sorted(self.risk((1 + self.doubt) ** sign) for sign in (-1, 1))
        passed = max(self.passed, 1e-3 * self.noise, 1e-300)
        share = passed / max(self.noise, passed)
        least, most = (passed * float(np.interp(share, _SHARES, ratios)) for ratios in (_LEAST, _MOST))
        least *= _ACROSS_SLICES if self.volume else 1
        if low > _TOO_STRONG * most:  # an error that only Stein's estimate sees
            return low, high
        if high < least or low > most:  # the two disagree
            return least, max(most, low)
        low, high = max(low, least), max(min(high, most), passed)
        slack = max(_NARROWEST * low / high, 1) ** 0.5
        return low / slack, high * slack

    def errors(self) -> tuple[float, float]:
        """Return the likeliest error before and after."""
        least, most = self.after()
        after = self.risk() if least <= self.risk() <= most else math.sqrt(least * most)
        return self._before(1, after), after + self.left + self.rounding

    def _before(self, factor: float, after: float) -> float:
        if self.whole is None:
            return max(factor * self.noise, 1e-300)
        return max(self.whole + 2 * factor * self.passed - after, self.whole / 2, 1e-300) + self.left

    def gain(self) -> tuple[float, float]:
        """Return the lowest and highest gain, in dB."""
        least, most = self.after()
        most *= self.stretch_doubt
        # Texture only ever adds to an estimate, so the truth is more often below it.
        factors = np.geomspace(1 / (1 + 2 * self.doubt), 1 + self.doubt, _FACTORS)
        low = min(self._gain(factor, most, _LEFT_DOUBT) for factor in factors)
        low = min(low, self._gain(1, most, _LEFT_DOUBT, self.hidden))
        # The two doubts are independent. The low end allows for both at their worst; the high end does not
        # count on both at their best.
        middle, best = self._gain(1, math.sqrt(least * most), 1), self._gain(1, least, 1 / _LEFT_DOUBT)
        by_variance = max(self._gain(factor, least, 1 / _LEFT_DOUBT) for factor in factors) - best
        high = middle + math.hypot(best - middle, by_variance)
        return min(low, high), max(low, high)

    def _gain(self, factor: float, after: float, left: float, hidden: float = 0.0) -> float:
        """The input, the output and the truth form a triangle, whose sides bound each other."""
        before = self._before(factor, after) + hidden
        after += left * self.left + self.rounding + hidden
        moved = math.sqrt((self.change if self.whole is None else self.whole) + self.rounding)
        least, most = ((math.sqrt(before) + sign * moved) ** 2 for sign in (-1, 1))
        return 10 * math.log10(before / min(max(after, least), most))


def _hidden_share(sample: Sample, variance: Array) -> float:
    """By how many times the model's variance the noise may exceed it. At most, all fine detail is noise."""
    if sample.context.noise.doubt < _UNBOUNDED:
        return 0.0
    finest = masked_mad_sigma(sample.image, sample.counted)
    return max(finest**2 / max(sample.mean(variance), 1e-300) - 1, 0)


def error_weights(problem: Problem, output: Array, variance: Array, passed: Array) -> Array | float:
    """Return what turns squared errors near `output` into the image's units."""
    if not any(each.stretches for each in problem.remedies):
        return 1.0
    sample = problem.sample
    step = math.sqrt(max(sample.mean(passed), 1e-3 * sample.mean(variance))) or 1.0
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
