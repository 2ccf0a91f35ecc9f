"""Say what the best setting gains over the input, and whether to use it at all."""

import math

from autotune import objectives
from autotune.core.types import Array
from autotune.image.pixels import has_impulses
from autotune.objectives.base import Objective
from autotune.objectives.sample import Sample
from autotune.recipes.rounding import Rounding
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Problem


def judge(outcome: Outcome, output: Array, objective: Objective, problem: Problem, *, guarded: bool) -> None:
    """`output` is the sample at the best setting. With `guarded`, a setting that gains nothing is dropped."""
    sample, dtype = problem.sample, problem.source.output_dtype
    rounding, risk = Rounding.of(sample.image, output, dtype), math.inf
    if isinstance(objective, objectives.Sure) and outcome.best:
        risk = max(outcome.best.score, 0)
        _weigh_against_input(outcome, risk, objective.input_error, rounding, sample, guarded)
    if not outcome.unchanged and (message := rounding.warning(dtype, risk)):
        outcome.warnings.append(message)


def _weigh_against_input(
    outcome: Outcome, risk: float, noise: float, stored: Rounding, sample: Sample, guarded: bool
) -> None:
    rounding = min(stored.error / max(stored.count, 1), 1 / 12)
    # The estimate has an error of its own, and can fall below zero when the gain is large.
    outcome.errors = noise, max(risk, 1e-3 * noise) + rounding
    if has_impulses(sample.filled, sample.context.noise.sigma):
        outcome.warnings.append(
            "The image has salt-and-pepper noise, which risk cannot judge: "
            "use the denoiser 'median' with the objective 'j-invariant'."
        )
    elif math.sqrt(noise) < 0.01 * sample.contrast:
        outcome.warnings.append(
            "The image has little or no noise (under 1% of its range), so it changes little."
        )
    if outcome.errors[1] < noise:
        return
    if guarded:
        outcome.warnings.append("No setting is estimated to improve on the input, so the image is unchanged.")
        outcome.errors, outcome.unchanged = (noise, noise), True
    else:
        outcome.warnings.append("The best setting found is estimated to be no better than the input.")
