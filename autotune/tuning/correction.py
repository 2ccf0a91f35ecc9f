"""Correct the distance to the pseudo-reference t with Stein's estimate.

Against the scene x, an output f has the error |f - t|^2 + 2 <f, t - x> + a constant. The distance leaves out
the middle term, which matters when the denoiser can do something better than ours. Stein's estimate measures
that term for any f, at the cost of one more call. Since the term is linear in f, a few outputs near the best
give it for all that are mixtures of them.

Stein's estimate has errors of its own, so it is believed only as far as it shows that t is not the posterior
mean. If t were, the best output would be worse than t by its whole distance from t, and nothing is corrected.
If that output is as good as t, the whole correction is made.
"""

import math
from contextlib import suppress

import numpy as np

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.objectives.base import outputs_for
from autotune.objectives.sure import Probing, Sure
from autotune.search.study import Stop, Study, Trial
from autotune.tuning.evaluator import Evaluator
from autotune.tuning.scene import SceneEstimate

_PROBED = 4  # outputs: more fit the probe's noise, and chose no better
_NEAR = 3  # tolerances: an output that loses this much must differ twice as much to be worth probing
_LEAST_TRUST = 0.2  # a smaller correction is not worth its calls
_RIDGE = 0.05  # keeps nearly parallel outputs from magnifying the probe's noise
_DEPENDENT = 1e-3  # an output with less than this share of its length in a new direction says nothing new


def correct_by_stein(
    study: Study, evaluator: Evaluator, scene: SceneEstimate, probing: Probing, count: int
) -> None:
    """Correct the study's scores, by probing some of its first `count` trials."""
    known = list(zip(study.trials, study.residuals, strict=True))[:count]
    usable = [
        (trial, residual)
        for trial, residual in known
        if residual is not None and study.loss(trial) < math.inf
    ]
    sure = Sure(scene.problem.sample, probing._replace(smooth=False), most_probes=1)
    if len(usable) < 2 or not sure.input_error or study.stopped_by not in (None, Stop.BUDGET):
        return
    usable.sort(key=lambda pair: pair[0].score)
    trials = [trial for trial, _ in usable]
    vectors = np.array([residual for _, residual in usable], float)
    distance = scene.objective(scene.problem, as_risk=True)

    def missing_term(trial: Trial) -> float:
        output = evaluator.candidate(trial.params).output
        risk = sure.score(outputs_for(sure, output, evaluator.runner(trial.params)))
        return risk - distance.score([output])

    with suppress(Exception):  # the denoiser is anyone's code, and the distance is a good guide without this
        at_best = missing_term(trials[0])
        trust = min(-at_best / float(vectors[0] @ vectors[0]), 1) if vectors[0].any() else 0
        if not trust >= _LEAST_TRUST:
            return
        excess = np.array([trial.score - trials[0].score for trial in trials])
        handicaps = excess + _NEAR * study.tolerance(trials[0].score)
        probed = _informative(vectors - vectors[0], handicaps, _PROBED - 1)
        directions = vectors[probed] - vectors[0]
        rises = np.array([missing_term(trials[index]) - at_best for index in probed])
        # Ridge regression gives the term's gradient, within the span of the probed outputs.
        gram = directions @ directions.T
        slope = np.linalg.solve(gram + _RIDGE * np.diag(np.diag(gram)), rises) @ directions
        study.correct(
            lambda score, residual: score + trust * (at_best + float((residual - vectors[0]) @ slope))
        )


def _informative(differences: Array, handicaps: Array, count: int) -> list[int]:
    """Pick, each time, the output that differs most from the best in a new way, for its handicap."""
    picked: list[int] = []
    rest = differences.copy()
    for _ in range(count):
        lengths = np.linalg.norm(rest, axis=1)
        index = int(np.argmax(quotient(lengths, handicaps, at_zero=0)))
        if lengths[index] <= _DEPENDENT * np.linalg.norm(differences[index]):
            break
        picked.append(index)
        direction = rest[index] / lengths[index]
        rest -= np.outer(rest @ direction, direction)
    return picked
