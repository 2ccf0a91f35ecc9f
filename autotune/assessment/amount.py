"""What another amount does to the estimated gain. Nothing is tuned again.

The error of the tuned choice rests on its being tuned (see `risk`), so it cannot be worked out anew for
another amount. It is moved by the change in Stein's estimate instead.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from autotune.assessment.assess import against_repeat
from autotune.assessment.assessment import Assessment
from autotune.assessment.risk import error_weights
from autotune.core.types import Array
from autotune.denoisers.calls import uses_stack
from autotune.image.maps import window_of
from autotune.objectives import probing_of
from autotune.objectives.base import outputs_for
from autotune.objectives.sure import ASSESSMENT, Sure
from autotune.prepare.analysis import NoiseAnalysis
from autotune.problems.problem import Problem, with_sample
from autotune.problems.source import Source
from autotune.recipes.amount import TUNED, Amount, at_amount, mixed
from autotune.recipes.transform import Transform


class AmountRisk:
    """`tuned` and `transform` are those of the tuned choice."""

    def __init__(self, tuned: Assessment, transform: Transform, source: Source) -> None:
        self._tuned = tuned
        self._transform = transform
        self._source = source
        self._outputs: dict[Amount, Array] = {}

    def at(self, amount: Amount, shares: Array | None = None) -> Assessment:
        """`shares` is a map of the amount."""
        if "S" not in self._source.layout.axes:
            amount = amount[0], amount[0]
        if amount == TUNED and shares is None:
            return self._tuned
        tuned = replace(self._tuned, intensity=None)
        if tuned.is_measured:
            mse, gain = against_repeat(self._problem, self._final(amount, shares))
            return replace(tuned, mse=mse, gain=gain)
        errors = tuned.errors
        if not errors:
            return tuned
        own = np.array(min(amount[0], 1)) if shares is None else shares
        share = float(own.mean())
        square = float(np.mean(own**2))
        if amount[0] == amount[1] <= 1:
            # The error of a mixture with the input follows from the two errors and their distance.
            distance = np.minimum(tuned.change, (errors.before**0.5 + errors.after**0.5) ** 2)
            after = (1 - share) * errors.before + share * errors.after - (share - square) * distance
        else:
            certain, by_variance = self._shift(amount)
            # The tuner found nothing better, so a gain over its choice is not believed.
            after = errors.after + np.maximum(certain + errors.factor * by_variance, 0)
        errors = errors._replace(after=after)
        return replace(tuned, mse=errors.likeliest(), gain=errors.gain(square * tuned.left_by_steps))

    @cached_property
    def _problem(self) -> Problem:
        deep = uses_stack(self._transform.denoiser, self._source.layout)
        analysis = NoiseAnalysis(self._transform.steps, self._transform.noise)
        return with_sample(self._source, analysis, crop=True, seed=0, deep=deep)

    @cached_property
    def _sure(self) -> Sure:
        return Sure(self._problem.sample, probing_of(self._transform.denoiser), ASSESSMENT)

    def _run(self, amount: Amount, frame: Array) -> Array:
        sample = self._problem.sample  # it has been through the other steps already
        inner = replace(
            self._transform, noise=sample.context.noise, steps=sample.constraints, amount=amount, limits=None
        )
        return inner.run(frame, sample.place, self._source.layout, self._source.given.dtype)

    def _output(self, amount: Amount) -> Array:
        if amount not in self._outputs:
            self._outputs[amount] = self._run(amount, self._problem.sample.image)
        return self._outputs[amount]

    def _divergence(self, amount: Amount) -> Array:
        outputs = outputs_for(self._sure, self._output(amount), partial(self._run, amount))
        return self._sure.divergence(outputs)

    @cached_property
    def _tuned_divergence(self) -> Array:
        return self._divergence(TUNED)

    def _final(self, amount: Amount, shares: Array | None = None) -> Array:
        """An amount under 1 also brings back what the steps removed."""
        sample = self._problem.sample
        places = self._source.places
        final = at_amount(
            sample.original, amount, lambda factor: sample.restore(self._output((factor, factor)))
        )
        if shares is None:
            return final
        collage = self._problem.collage
        size = collage.split(final)[0].shape[-3:-1]
        cells = [
            window_of(shares, places[index].at(window), size, "the map of the amount")
            for index, window in collage.crops
        ]
        return mixed(sample.original, final, collage.join([cell[..., None] for cell in cells]))

    def _shift(self, amount: Amount) -> tuple[float, float]:
        """The error grows by the square of the move, and by twice its covariance with the error at 1.

        Return the part of that which is certain, and the part that scales with the true variance.
        """
        sample = self._problem.sample
        tuned = self._output(TUNED)
        weights = error_weights(self._problem, tuned, sample.variance, self._tuned_divergence)

        with np.errstate(invalid="ignore"):  # infinite pixels are not counted
            move = self._final(amount) - self._final(TUNED)
            along = weights * (self._output(amount) - tuned) * (tuned - sample.image)
            through = weights * (self._divergence(amount) - self._tuned_divergence)
            return sample.mean(move**2 + 2 * along), 2 * sample.mean(through)
