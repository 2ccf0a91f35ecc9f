"""What another amount does to the stated gain. Nothing is tuned again.

The interval of the tuned choice rests on its being tuned (see `balance`), so it cannot be worked out anew
for another amount. Each end is moved by the change in Stein's estimate instead.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.denoisers.calls import weighs_slices
from autotune.objectives.sure import Sure
from autotune.prepare.remedy import Place
from autotune.prepare.survey import Survey
from autotune.recipes.amount import TUNED, Amount, at_amount
from autotune.recipes.setting import Setting
from autotune.tuning.balance import Balance, error_weights
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Problem, Source, with_sample

_NOTHING: Amount = (0.0, 0.0)
_SLACK = 1.12  # the change is an estimate too, from one draw of the probe: half a dB
_MOST_FACTOR = 2  # on the model's variance: the largest doubt that a model can have


class _Shift(NamedTuple):
    """The error at an amount, less that at 1, is `certain + factor * by_noise`."""

    certain: float
    by_noise: float  # it scales with the true variance, which is `factor` times the model's


class Taste:
    """`outcome` and `setting` are those of the tuned choice."""

    def __init__(self, outcome: Outcome, setting: Setting, source: Source) -> None:
        self._outcome, self._setting, self._source = outcome, setting, source
        self._outputs: dict[Amount, Array] = {}

    def at(self, amount: Amount) -> Outcome:
        outcome = self._outcome
        if "S" not in self._source.layout.axes:
            amount = amount[0], amount[0]
        if not (outcome.balance and outcome.errors and outcome.gain) or outcome.unchanged or amount == TUNED:
            return outcome
        before, after = outcome.errors
        shares = [after / before, *(10 ** (-end / 10) for end in outcome.gain)]  # of the error before
        if amount[0] == amount[1] <= 1:
            passed = outcome.balance.at(outcome.share).passed / before
            shares = [_mixed(share, passed, amount[0]) for share in shares]
        else:
            shares = self._moved(shares, amount)
        gains = [10 * math.log10(1 / share) for share in shares]
        return replace(outcome, errors=(before, before * shares[0]), gain=(min(gains), max(gains)))

    def _moved(self, shares: list[float], amount: Amount) -> list[float]:
        """`shares` are the likeliest error, the most and the least."""
        before, back, shift = self._before, self._to_input, self._shift(amount)
        moved = []
        for share, slack in zip(shares, (1, _SLACK, 1 / _SLACK), strict=True):
            # The variance under which this error after, and the error before, are both right.
            factor = (before * (1 - share) - back.certain) / back.by_noise if back.by_noise > 0 else 1
            change = shift.certain + min(max(factor, 0), _MOST_FACTOR) * shift.by_noise
            # The tuner found nothing better, so a gain over its choice is not believed.
            moved.append(share + slack * max(change, 0) / before)
        return moved

    @cached_property
    def _problem(self) -> Problem:
        deep = self._source.layout.volume and weighs_slices(self._setting.denoiser)
        return with_sample(self._source, Survey(self._setting.remedies, self._setting.noise), True, 0, deep)

    @cached_property
    def _sure(self) -> Sure:
        return Sure(self._problem.sample, self._setting.denoiser)

    @cached_property
    def _tuned(self) -> tuple[Problem, Array, Array, Array]:
        """The sample, and its output, variance and passed noise at an amount of 1."""
        return self._problem, self._output(TUNED), self._sure.variance, self._passed(TUNED)

    @cached_property
    def _before(self) -> float:
        return Balance.of(*self._tuned, rounding=0).errors()[0]

    @cached_property
    def _to_input(self) -> _Shift:
        return self._shift(_NOTHING)

    def _run(self, amount: Amount, frame: Array) -> Array:
        """The sample has been through the remedies already."""
        bare = replace(self._setting, remedies=(), amount=amount)
        return bare.run(frame, Place.of((), frame.shape), self._source.layout, self._source.given.dtype)

    def _output(self, amount: Amount) -> Array:
        if amount not in self._outputs:
            self._outputs[amount] = self._run(amount, self._problem.sample.image)
        return self._outputs[amount]

    def _passed(self, amount: Amount) -> Array:
        return np.asarray(self._sure.assess(self._output(amount), partial(self._run, amount)).passed)

    def _shift(self, amount: Amount) -> _Shift:
        """The error grows by the square of the move, and by twice its covariance with the error at 1."""
        (problem, tuned, _, passed), weights = self._tuned, error_weights(*self._tuned)
        sample = problem.sample

        def restored(factor: float) -> Array:
            return sample.restore(self._output((factor, factor)))

        with np.errstate(invalid="ignore"):  # infinite pixels are not counted
            # Measured after the remedies, since an amount under 1 also brings back what they removed.
            move = at_amount(sample.original, amount, restored) - restored(1)
            along = weights * (self._output(amount) - tuned) * (tuned - sample.image)
            through = weights * (self._passed(amount) - passed)
            return _Shift(sample.mean(move**2 + 2 * along), 2 * sample.mean(through))


def _mixed(after: float, passed: float, amount: float) -> float:
    """The error of a mixture with the input follows from the two errors and their covariance."""
    shared = min(passed, math.sqrt(after))
    return (1 - amount) ** 2 + 2 * amount * (1 - amount) * shared + amount**2 * after
