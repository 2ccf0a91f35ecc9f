"""Between our settings and Optuna's parameters."""

from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from autotune.core.space import Choice, Float, Range, index_of, value_at
from autotune.core.types import Params
from autotune.search.space import SearchSpace


def _is_plain(values: Choice) -> bool:
    """Whether Optuna can store the values themselves; otherwise it stores their indices."""
    return all(value is None or isinstance(value, bool | int | float | str) for value in values.values)


def distribution_of(values: Range) -> BaseDistribution:
    """Optuna has no steps on a logarithmic scale, so there `decoded` rounds."""
    if isinstance(values, Choice):
        return CategoricalDistribution(
            list(values.values if _is_plain(values) else range(len(values.values)))
        )
    high = value_at(values, 1)
    if isinstance(values, Float):
        return FloatDistribution(values.low, high, log=values.log, step=None if values.log else values.step)
    return IntDistribution(values.low, int(high), log=values.log, step=1 if values.log else values.step)


def encoded(space: SearchSpace, setting: Params) -> Params:
    stored = space.active(setting)
    for name, value in stored.items():
        values = space.ranges[name]
        if isinstance(values, Choice) and not _is_plain(values):
            stored[name] = index_of(values.values, value)
    return stored


def decoded(space: SearchSpace, stored: Params) -> Params:
    return space.setting(
        {name: _value(space, name, value) for name, value in stored.items() if name in space.ranges}
    )


def _value(space: SearchSpace, name: str, stored: Any) -> Any:
    values = space.ranges[name]
    if isinstance(values, Choice):
        return stored if _is_plain(values) else values.values[stored]
    return space.value_at(name, space.position_of(name, stored)) if values.step else stored


def suggested(space: SearchSpace, trial: optuna.Trial) -> Params:
    """Have the study's sampler choose each parameter whose condition is met."""
    searched: Params = {}
    for name in space.in_order_of_conditions:
        if space.is_active(name, searched):
            searched[name] = _value(
                space, name, _suggestion(trial, name, distribution_of(space.ranges[name]))
            )
    return space.setting(searched)


def _suggestion(trial: optuna.Trial, name: str, distribution: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return trial.suggest_categorical(name, distribution.choices)
    suggest: Any = trial.suggest_float if isinstance(distribution, FloatDistribution) else trial.suggest_int
    return suggest(name, distribution.low, distribution.high, step=distribution.step, log=distribution.log)
