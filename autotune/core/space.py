"""The values that a parameter may take."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from autotune.core.errors import AutotuneError


@dataclass(frozen=True)
class Float:
    """Any number from `low` to `high`. With `log`, equal ratios count as equal steps."""

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self)


@dataclass(frozen=True)
class Int:
    """The whole numbers from `low` to `high`, both included, `step` apart."""

    low: int
    high: int
    step: int = 1

    def __post_init__(self) -> None:
        if (
            not all(isinstance(value, Integral) for value in (self.low, self.high, self.step))
            or self.step < 1
        ):
            raise AutotuneError(f"{self} needs whole numbers and a positive step")
        _check_range(self)


@dataclass(frozen=True, init=False)
class Choice:
    """One of the given values."""

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        plain = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
        if not plain or isinstance(values, str):
            raise AutotuneError("a Choice needs a list with at least one value")
        object.__setattr__(self, "values", plain)


Range: TypeAlias = Float | Int | Choice
Space: TypeAlias = dict[str, Range]


def _check_range(values: Float | Int) -> None:
    if not (math.isfinite(values.low) and math.isfinite(values.high) and values.low < values.high):
        raise AutotuneError(f"{values} needs finite bounds with low below high; to fix a value, give just it")
    if isinstance(values, Float) and values.log and values.low <= 0:
        raise AutotuneError(f"{values} is logarithmic, so low must be above zero")


def step_count(values: Int) -> int:
    return (values.high - values.low) // values.step


def value_at(values: Float | Int, position: float) -> float:
    """Return the value at a position from 0 to 1."""
    if isinstance(values, Int):
        return int(values.low + round(position * step_count(values)) * values.step)
    if position in (0, 1):
        return float(values.high if position else values.low)
    if values.log:
        return float(values.low * (values.high / values.low) ** position)
    return float(values.low + (values.high - values.low) * position)


def position_of(values: Float | Int, value: float) -> float:
    if isinstance(values, Int):
        return (value - values.low) / max(step_count(values) * values.step, 1)
    if values.log:
        return math.log(value / values.low) / math.log(values.high / values.low)
    return (value - values.low) / (values.high - values.low)


def as_range(value: Any, *, fractional: bool = False) -> Range | None:
    """Read the shorthand for a range. None means that `value` is a fixed setting.

    For a parameter known to be `fractional`, (0, 1) means every number between, not just those two.
    """
    if isinstance(value, Float | Int | Choice):
        return value
    if isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return Choice(value)
    if isinstance(value, tuple) and len(value) == 2 and all(isinstance(each, Real) for each in value):
        whole = not fractional and all(isinstance(each, Integral) for each in value)
        return Int(*value) if whole else Float(*value)
    return None


def numeric_axis(space: Mapping[str, Range]) -> str | None:
    """Return the parameter's name if the space is a single run of numbers."""
    if len(space) != 1:
        return None
    ((name, values),) = space.items()
    if isinstance(values, Choice) and not all(is_number(value) for value in values.values):
        return None
    return name


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
