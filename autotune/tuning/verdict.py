"""Say what the best setting gains over the input, and whether to use it at all."""

import math
from dataclasses import replace

import numpy as np

from autotune import objectives
from autotune.core.types import Array
from autotune.noise.model import NoiseModel
from autotune.objectives.base import Objective
from autotune.objectives.sample import Sample
from autotune.recipes.rounding import Rounding
from autotune.tuning.balance import Balance
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Problem

_UNSETTLED = 0.25  # doubt beyond this is worth telling
_FAINT = 0.01  # of the picture's usual range
_STRUCTURE = 2.5  # times the model's variance: what was removed from the busiest areas is then mostly scene
_GENTLER = 0.5
_NEGATIVE = 0.1  # of the variance: risk further below zero than this is not chance


def judge(
    outcome: Outcome,
    output: Array,
    passed: Array | None,
    objective: Objective,
    problem: Problem,
    *,
    guarded: bool,
) -> None:
    """`output` is the sample at the best setting. With `guarded`, a setting that gains nothing is dropped."""
    sample, dtype = problem.sample, problem.source.output_dtype
    rounding, risk = Rounding.of(sample.original, sample.restore(output), dtype), math.inf
    if isinstance(objective, objectives.Sure) and passed is not None:
        stored = rounding.error / max(rounding.count, 1)
        balance = Balance.of(
            problem,
            output,
            objective.variance,
            passed,
            stored if sample.context.noise.quantum else min(stored, 1 / 12),
        )
        if guarded and _removes_structure(sample, output, objective.variance):
            outcome.share = _GENTLER
            outcome.warnings.append(
                "What was removed shows the scene's structure, so only half of the change is applied."
            )
        outcome.balance, balance = balance, balance.at(outcome.share)
        outcome.errors, outcome.gain = balance.errors(), balance.gain()
        risk = outcome.errors[1] - balance.rounding
        outcome.warnings += _on_the_noise(sample)
        _weigh_against_input(outcome, risk, guarded)
    if not outcome.unchanged and (message := rounding.warning(dtype, risk)):
        outcome.warnings.append(message)


def refuted(outcome: Outcome, noise: NoiseModel) -> NoiseModel | None:
    """Risk cannot be negative. If its estimate is, return the weaker noise that the image does bear out."""
    balance = outcome.balance
    if balance is None or noise.quantum or balance.risk() > -_NEGATIVE * balance.noise:
        return None
    factor = balance.change / (balance.noise - balance.passed)
    parts = tuple(part.scaled(factor) for part in noise.components)
    return replace(noise, components=parts, doubt=max(noise.doubt, min(1 / max(factor, 0.5) - 1, 1)))


def _removes_structure(sample: Sample, output: Array, variance: Array) -> bool:
    if sample.context.noise.components[0].uneven:  # such a camera leaves more noise in detail than elsewhere
        return False
    busiest = sample.by_detail(output, 0.75, 1)
    return bool(
        np.mean((output[busiest] - sample.filled[busiest]) ** 2) > _STRUCTURE * np.mean(variance[busiest])
    )


def _on_the_noise(sample: Sample) -> list[str]:
    noise = sample.context.noise
    if noise.doubt > _UNSETTLED:
        return [
            "This picture alone cannot settle how much of its grain is noise and how much is texture, so "
            "the gain is "
            "uncertain. A known sigma (noise=), a second frame (NoiseModel.from_frames) or a flat region "
            "would settle it."
        ]
    low, high = np.quantile(sample.image[sample.counted], [0.05, 0.95])
    if noise.sigma < _FAINT * (high - low):
        return ["The image has little or no noise (under 1% of its range), so it changes little."]
    return []


def _weigh_against_input(outcome: Outcome, risk: float, guarded: bool) -> None:
    assert outcome.errors
    before = outcome.errors[0]
    if risk < before:
        return
    if guarded:
        outcome.warnings.append("No setting is estimated to improve on the input, so the image is unchanged.")
        outcome.errors, outcome.gain, outcome.unchanged = (before, before), (0.0, 0.0), True
    else:
        outcome.warnings.append("The best setting found is estimated to be no better than the input.")
