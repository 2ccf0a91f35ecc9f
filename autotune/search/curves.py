"""Fit one smooth curve of settings to studies that were run at several levels of some quantity.

Each study's surrogate predicts what a setting loses at its level. The curve minimises the mean of those
losses, plus a small price on its slope and a larger one on its bend. So a parameter varies only as far as
that pays, and does not follow the accidents of single searches along a flat valley.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, positions_of, values_at
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array, Params
from autotune.search.space import SearchSpace
from autotune.search.study import Limits, Study
from autotune.search.surrogate import Surrogate

# Tolerances, for a coefficient of 1.
_SLOPE_PRICE = 1.0
_BEND_PRICE = 20.0
_ROUNDS = 5  # of fitting the curve, and trying it at each level to mend the surrogates there
_STEPS = (0.2, 0.1, 0.1, 0.05, 0.05, 0.02, 0.02, 0.01)
_LEADERS = 4
_MOVES = 200
_NEAR_FAILURE = 0.02  # of each range: a setting this near to one that failed or was too slow is avoided
_ERROR = 43.0  # tolerances in a whole squared error, as a tolerance is 0.1 dB
_CHECKED = np.linspace(-1, 1, 17)  # places at which a curve must meet the constraint


class Curve:
    """Each coordinate is a + b x + c (2 x^2 - 1), for x from -1 to 1. A choice without order is constant."""

    def __init__(self, space: SearchSpace, coefficients: Array) -> None:
        self._space = space
        self.coefficients = coefficients  # (3, parameter)

    def setting(self, place: float) -> Params:
        return self._space.decode(_points(self._space, self.coefficients[None], place)[0])


def _by_ratio(space: SearchSpace) -> list[int]:
    """A strength goes as a power of the noise, so any positive parameter is followed on a ratio scale."""
    ranges = enumerate(space.ranges.values())
    return [
        axis
        for axis, values in ranges
        if not isinstance(values, Choice) and values.low > 0 and not values.log
    ]


def _points(space: SearchSpace, coefficients: Array, place: float) -> Array:
    points = np.clip(np.array([1, place, 2 * place**2 - 1]) @ coefficients, 0, 1)
    for axis in _by_ratio(space):
        values = space.ranges[space.names[axis]]
        assert not isinstance(values, Choice)
        points[:, axis] = positions_of(values, values_at(replace(values, log=True), points[:, axis]))
    return space.snapped(points)


def _coordinates(space: SearchSpace, setting: Params) -> Array:
    point = space.encode(setting)
    for axis in _by_ratio(space):
        values = space.ranges[space.names[axis]]
        assert not isinstance(values, Choice)
        point[axis] = positions_of(replace(values, log=True), values_at(values, point[axis]))
    return point


def fitted_curve(studies: Sequence[Study], places: Array, seed: int) -> Curve:
    """The studies share one space, and lie at `places` from -1 to 1. Each runs a few more trials."""
    space = studies[0].space
    rng = np.random.default_rng([seed, len(studies)])
    best = np.array([_coordinates(space, study.best.params) for study in studies if study.best])
    # Each level's best setting starts one flat curve, and the straight line through all of them the others.
    starts = np.zeros((2 * len(best), 3, len(space)))
    starts[:, 0] = np.tile(best, (2, 1))
    line = np.polynomial.polynomial.polyfit(places, best, 1)
    starts[len(best) :, :2, ~space.nominal] = line[:, ~space.nominal]
    for study in studies:
        study.reopen(Limits(max_runtime=study.limits.max_runtime))

    def cost(curve: Curve) -> float:
        losses = [_loss(study, curve.setting(place)) for study, place in zip(studies, places, strict=True)]
        return float(np.mean(losses) + _roughness(curve.coefficients[None])[0])

    curves = []
    for _ in range(_ROUNDS):
        with single_blas_thread():
            curves.append(Curve(space, _lowest(studies, places, starts, rng)))
        cost(curves[-1])  # runs its trials
        starts = np.concatenate([starts, curves[-1].coefficients[None]])
    costs = [cost(curve) for curve in curves]  # against each level's final best
    if min(costs) == math.inf:
        raise AutotuneError("no smooth schedule was found that works at every level: narrow the ranges")
    return curves[int(np.argmin(costs))]


def _loss(study: Study, setting: Params) -> float:
    """In tolerances, on a scale like decibels."""
    (trial,) = study.run([setting])
    assert study.best
    return float(_compressed(study, np.array(study.loss(trial) - study.loss(study.best))))


def _compressed(study: Study, excess: Array) -> Array:
    assert study.best
    tolerance = study.tolerance(study.best.score) or 1.0
    return np.asarray(np.log1p(np.maximum(excess / tolerance, -1) / _ERROR) * _ERROR)


def _roughness(coefficients: Array) -> Array:
    slopes = np.sum(coefficients[:, 1] ** 2, 1)
    bends = np.sum(coefficients[:, 2] ** 2, 1)
    return np.asarray(_SLOPE_PRICE * slopes + _BEND_PRICE * bends)


def _lowest(studies: Sequence[Study], places: Array, starts: Array, rng: np.random.Generator) -> Array:
    """A random search over the coefficients, which begins at the best of `starts`."""
    space = studies[0].space
    surrogates = [Surrogate(space, study.trials, study.residuals, study.maximize) for study in studies]
    unusable = [
        np.array([space.encode(trial.params) for trial in study.trials if study.loss(trial) == math.inf])
        for study in studies
    ]

    def ranked(candidates: Array) -> Array:
        costs = _roughness(candidates)
        for study, surrogate, bad, place in zip(studies, surrogates, unusable, places, strict=True):
            points = _points(space, candidates, place)
            costs += _compressed(study, surrogate.excess(points)) / len(studies)
            if len(bad):
                costs[np.abs(points[:, None] - bad).max(-1).min(1) < _NEAR_FAILURE] = math.inf
        allowed = (curve for curve in candidates[np.argsort(costs)] if _is_allowed(space, curve, places))
        return np.array(list(islice(allowed, _LEADERS)))

    leaders = ranked(starts)
    for step in _STEPS:
        moves = rng.normal(0, step, (_MOVES, *starts.shape[1:]))
        # Most moves change about two coefficients, and a few change many.
        draws = rng.random(moves.shape)
        chance = 2 / moves[0].size + rng.random((_MOVES, 1, 1)) ** 2
        moves[draws >= chance] = 0
        moves[:, 1:, space.nominal] = 0
        moved = leaders[rng.integers(len(leaders), size=_MOVES)] + moves
        leaders = ranked(np.concatenate([leaders, moved]))
    return np.asarray(leaders[0])


def _is_allowed(space: SearchSpace, coefficients: Array, places: Array) -> bool:
    curve = Curve(space, coefficients)
    return space.constraint is None or all(
        space.allows(curve.setting(place)) for place in (*places, *_CHECKED)
    )
