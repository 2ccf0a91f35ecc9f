"""What another amount does to the stated gain. Nothing is tuned again."""

import math
from dataclasses import replace

from autotune.core.types import Array
from autotune.denoisers.calls import weighs_slices
from autotune.objectives.sure import Sure
from autotune.prepare.remedy import Place
from autotune.prepare.survey import Survey
from autotune.recipes.amount import TUNED
from autotune.recipes.setting import Setting
from autotune.tuning.balance import Balance
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Source, with_sample


def restated(outcome: Outcome, setting: Setting, source: Source) -> Outcome:
    """`outcome` is that of the tuned choice, and `setting` has the new amount."""
    if (
        not (outcome.balance and outcome.errors and outcome.gain)
        or outcome.unchanged
        or setting.amount == TUNED
    ):
        return outcome
    luminance, colour = setting.amount
    if "S" not in source.layout.axes:
        colour = luminance
    balance, errors, gain = outcome.balance.at(outcome.share), outcome.errors, outcome.gain
    if luminance != colour or luminance > 1:
        balance = _measured(setting, source, outcome.balance.rounding)
        return replace(outcome, errors=(errors[0], balance.errors()[1]), gain=balance.gain())
    # The error of a mixture with the input follows from the two errors and their covariance.
    before, share = errors[0], luminance

    def mixed(after: float) -> float:
        shared = min(balance.passed, math.sqrt(before * after))
        return (1 - share) ** 2 * before + 2 * share * (1 - share) * shared + share**2 * after

    low, high = (10 * math.log10(before / mixed(before / 10 ** (end / 10))) for end in gain)
    return replace(outcome, errors=(before, mixed(errors[1])), gain=(low, high))


def _measured(setting: Setting, source: Source, rounding: float) -> Balance:
    deep = source.layout.volume and weighs_slices(setting.denoiser)
    problem = with_sample(source, Survey(setting.remedies, setting.noise), True, 0, deep)
    sample, bare = problem.sample, replace(setting, remedies=())

    def run(frame: Array) -> Array:
        return bare.run(frame, Place.of((), frame.shape), source.layout, source.given.dtype)

    objective, output = Sure(sample, setting.denoiser), run(sample.image)
    return Balance.of(problem, output, objective.variance, objective.assess(output, run).passed, rounding)
