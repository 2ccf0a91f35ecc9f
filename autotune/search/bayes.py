"""Bayesian search with Optuna."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from sqlalchemy.exc import SQLAlchemyError

from autotune.core.fingerprint import fingerprint
from autotune.core.space import Choice, Float, Range, Space, position_of, step_count, value_at
from autotune.core.types import Params
from autotune.search import storage
from autotune.search.loop import Search, Trial

_RANDOM_TRIALS = 8
_MOST_REPEATS = 60  # in a row: a small space has run out


def bayes(
    space: Space,
    start: Params,
    *,
    maximise: bool,
    budget: int,
    seed: int,
    sampler: Any,
    store: storage.Store | None,
    rescore: storage.Rescore,
) -> Search:
    """Follow the user's sampler, or else TPE: from the adapter's defaults, and later near the best trial."""
    direction = optuna.study.StudyDirection["MAXIMIZE" if maximise else "MINIMIZE"]
    distributions = {name: _distribution(values) for name, values in space.items()}
    first = {
        name: start[name] for name in space if name in start and _holds(distributions[name], start[name])
    }
    with _quiet():
        if store:
            study = store.open(direction, lambda stored: rescore(_decode(space, stored)))
        else:
            study = optuna.create_study(direction=direction)
        if sampler:
            _catch_up(sampler, study, distributions)
            study.sampler = sampler
    repeats = 0
    while repeats < _MOST_REPEATS:
        stored = storage.finished(study)
        if done := [storage.as_trial(each, _decode(space, each.params)) for each in stored]:
            yield [*done]
        known = {_key(each.params) for each in stored}
        if len(known) >= budget:
            return
        with _quiet():
            pending = study.ask()
            storage.claim(pending)
        try:
            with _quiet():
                if not sampler:
                    place = pending.number - storage.count_abandoned(study)
                    # A seed for each place in the study makes a resumed one go on as it would have.
                    rng = np.random.default_rng([seed, place])
                    fixed = {} if place else first
                    if 2 * len(known) >= budget and place % 4 and not all(each.error for each in done):
                        fixed = _near(study.best_params, space, rng)
                    study.sampler = _sampler(rng, fixed, explore=repeats > 2)
                suggested = {name: _suggest(pending, name, each) for name, each in distributions.items()}
            (trial,) = yield [_decode(space, suggested)]
        except BaseException:
            with _quiet():
                storage.abandon(study, pending.number)
            raise
        with _quiet():
            if not storage.record(study, pending, trial):
                return
        repeats = repeats + 1 if _key(suggested) in known else 0


def _key(stored: Params) -> str | None:
    return fingerprint(sorted(stored.items()))


def _catch_up(sampler: Any, study: optuna.Study, distributions: Params) -> None:
    """Let a seeded sampler draw what it drew before, or a resumed study would get only repeats."""
    scratch = optuna.create_study(direction=study.direction, sampler=sampler)
    for trial in storage.finished(study):
        storage.record(scratch, scratch.ask(distributions), storage.as_trial(trial, {}))


@contextmanager
def _quiet() -> Iterator[None]:
    """These settings are the whole process's, so they are never held while a trial runs."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    except (optuna.exceptions.StorageInternalError, SQLAlchemyError) as error:
        raise storage.failure(error) from error
    finally:
        optuna.logging.set_verbosity(verbosity)


def _sampler(rng: np.random.Generator, fixed: Params, *, explore: bool) -> optuna.samplers.BaseSampler:
    seed = int(rng.integers(2**32))
    if explore:
        return optuna.samplers.RandomSampler(seed=seed)
    if fixed:
        return optuna.samplers.PartialFixedSampler(fixed, optuna.samplers.RandomSampler(seed=seed))
    return optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS, multivariate=True)


def _near(best: Params, space: Space, rng: np.random.Generator) -> Params:
    """Take a small step from the best trial. TPE alone finds the valley, but seldom its floor."""
    moved = dict(best)
    for name, values in space.items():
        if not isinstance(values, Choice):
            step = 0.04 if isinstance(values, Float) else max(0.55 / max(step_count(values), 1), 0.15)
            moved[name] = value_at(
                values, float(np.clip(position_of(values, best[name]) + rng.normal(0, step), 0, 1))
            )
    return moved


def _is_plain(values: Choice) -> bool:
    """Whether Optuna can store the values themselves; otherwise it stores their indices."""
    return all(value is None or isinstance(value, bool | int | float | str) for value in values.values)


def _distribution(values: Range) -> Any:
    if isinstance(values, Choice):
        choices = values.values if _is_plain(values) else range(len(values.values))
        return optuna.distributions.CategoricalDistribution(list(choices))
    if isinstance(values, Float):
        return optuna.distributions.FloatDistribution(values.low, values.high, log=values.log)
    return optuna.distributions.IntDistribution(values.low, int(value_at(values, 1)), step=values.step)


def _suggest(trial: optuna.Trial, name: str, distribution: Any) -> Any:
    if isinstance(distribution, optuna.distributions.CategoricalDistribution):
        return trial.suggest_categorical(name, distribution.choices)
    if isinstance(distribution, optuna.distributions.FloatDistribution):
        return trial.suggest_float(name, distribution.low, distribution.high, log=distribution.log)
    return trial.suggest_int(name, distribution.low, distribution.high, step=distribution.step)


def _holds(distribution: Any, value: Any) -> bool:
    if isinstance(distribution, optuna.distributions.CategoricalDistribution):
        return any(value is choice for choice in distribution.choices)
    on_step = not distribution.step or (value - distribution.low) % distribution.step == 0
    return bool(distribution.low <= value <= distribution.high and on_step)


def _decode(space: Space, stored: Params) -> Params:
    return {
        name: values.values[stored[name]]
        if isinstance(values, Choice) and not _is_plain(values)
        else stored[name]
        for name, values in space.items()
    }


def parameter_importances(space: Space, trials: Sequence[Trial], maximise: bool) -> dict[str, float]:
    distributions = {name: _distribution(values) for name, values in space.items()}
    with _quiet():
        study = optuna.create_study()
        for trial in trials:
            stored = {name: _encode(values, trial.params[name]) for name, values in space.items()}
            study.add_trial(
                optuna.create_trial(
                    params=stored,
                    distributions=distributions,
                    value=-trial.score if maximise else trial.score,
                )
            )
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        return {
            name: float(share)
            for name, share in optuna.importance.get_param_importances(study, evaluator=evaluator).items()
        }


def _encode(values: Range, value: Any) -> Any:
    if isinstance(values, Choice) and not _is_plain(values):
        return next(index for index, each in enumerate(values.values) if each is value)
    return value
