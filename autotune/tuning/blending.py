"""Weigh the outputs of several candidates for the least squared error, without running them again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.objectives.base import Objective
from autotune.objectives.sample import Sample
from autotune.objectives.sure import cautious_share
from autotune.search.aggregation import convex_weights
from autotune.search.study import Evaluation, Study, Trial
from autotune.search.sweep import Sweep
from autotune.tuning.evaluator import Candidate, Evaluator

# The share of the error that each further candidate must remove. On a large image it costs real time.
_WORTH_RUNNING = 0.002
_WORTH_RUNNING_LARGE = 0.01
# From this many pixels, 0.1 dB to double the wait.
_PHOTOGRAPH = 2_000_000
_WORTH_WAITING = 0.025
# How much stronger the noise that passes is counted, as shares of it. `_margins` gives the reason.
_CORRELATED_MARGIN = 0.2
_SMOOTH_MARGIN = 1.0
_SMOOTH = 0.004  # the share of the noise that passes, under which only blotches and specks are left


class Mixture(NamedTuple):
    weights: list[float]  # of the candidates; what they leave of 1 goes to the input
    candidate: Candidate  # without parameters, which only its caller can spell


def mixed(
    candidates: Sequence[Candidate], sample: Sample, input_error: float, *, hurried: bool = False
) -> Mixture:
    """Where the input alone would be best, the best candidate is returned, for the assessment to decline."""
    changes = np.array(
        [np.where(np.isfinite(member.output), member.output - sample.filled, 0) for member in candidates]
    )
    vectors = np.array([sample.vector(change).ravel() for change in changes])
    gram = np.einsum("ip,jp->ij", vectors, vectors) / vectors.shape[1]
    gram = np.pad(gram, (0, 1))  # the input comes last, and changes nothing
    errors = np.array([*(candidate.score for candidate in candidates), input_error])
    divergences = [candidate.divergence for candidate in candidates if candidate.divergence is not None]
    margins = _margins(divergences, sample) if divergences else np.zeros(len(errors))
    weights, error = convex_weights(gram, errors + margins, _penalty(sample, hurried))
    if np.count_nonzero(weights) == 1:
        alone = int(errors[:-1].argmin() if weights[-1] else weights.argmax())
        return Mixture(np.eye(len(candidates))[alone].tolist(), candidates[alone])
    output = sample.image + _weighted_sum(weights[:-1], changes)
    divergence = None
    if divergences:
        divergence = _weighted_sum(weights, np.array([*divergences, sample.variance]))
    seconds = sum(candidate.seconds for candidate, weight in zip(candidates, weights, strict=False) if weight)
    score = error - float(weights @ margins)
    return Mixture(weights[:-1].tolist(), Candidate({}, output, score, divergence, seconds))


def _weighted_sum(weights: Array, arrays: Array) -> Array:
    return np.asarray(np.einsum("i,i...->...", weights, arrays))


def _penalty(sample: Sample, hurried: bool) -> float:
    if hurried and sample.context.pixels > _PHOTOGRAPH and not sample.context.layout.volume:
        return _WORTH_WAITING
    return _WORTH_RUNNING_LARGE if sample.cropped else _WORTH_RUNNING


def _margins(divergences: list[Array], sample: Sample) -> Array:
    """Count the noise that passes as somewhat stronger than an estimated model says.

    What passes is the coarsest and the rarest of it, which the model knows least well, and too little
    smoothing costs several times as many dB as too much. Where the level is scattered, most of it passes
    where the model is too low.
    """
    noise = sample.context.noise
    if not noise.uncertainty:
        return np.zeros(len(divergences) + 1)
    passing = np.array([sample.mean(divergence) for divergence in (*divergences, sample.variance)])
    share = max(passing.min(), 0) / (passing[-1] or 1)
    margin = min(noise.scatter, 1.0)
    if noise.correlation_length:
        margin += _CORRELATED_MARGIN
    margin += _SMOOTH_MARGIN * np.exp(-share / _SMOOTH)
    return np.asarray(2 * margin * cautious_share(noise.texture_risk) * passing)


class ConvexAggregation:
    """The optimizer of an `Ensemble`: try each candidate, and then their best weighted mean."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self.choice: Trial | None = None  # its margins and prices may favour another than the lowest score

    def minimize(self, study: Study) -> None:
        evaluator = self._evaluator
        objective: Objective = evaluator.objective
        Sweep().minimize(study)
        usable = [trial for trial in study.trials if study.loss(trial) < np.inf]
        if not usable or objective.input_error is None:
            return
        usable.sort(key=lambda trial: repr(trial.params))  # the order of a stored blend's parts
        candidates = [evaluator.candidate(trial.params) for trial in usable]
        weights, mixture = mixed(candidates, evaluator.problem.sample, objective.input_error, hurried=True)
        if 1.0 in weights:
            self.choice = usable[weights.index(1.0)]
            return
        pairs = zip(usable, weights, strict=True)
        params = {
            "blend": [trial.params["blend"][0] | {"weight": weight} for trial, weight in pairs if weight]
        }
        evaluator.keep(mixture._replace(params=params))
        metrics = evaluator.problem.metrics(mixture.output)
        study.add(params, Evaluation(mixture.score, metrics, mixture.seconds))
        if not study.is_too_slow(study.trials[-1]):
            self.choice = study.trials[-1]
