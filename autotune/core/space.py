"""The values that parameters may take."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.stored import Stored, added
from autotune.core.types import Array, Params

Condition: TypeAlias = Mapping[str, Any] | None
Constraint: TypeAlias = Callable[[Params], Any]


class _Range(Stored):
    when: Condition

    def __repr__(self) -> str:
        """Stored studies know a range by this text, so a newer field shows only where it is used."""
        state = self.stored_state()
        shown = (f"{field.name}={state[field.name]!r}" for field in fields(self) if field.name in state)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _check_condition(self) -> None:
        if not isinstance(self.when, Mapping | None):
            raise AutotuneError(f"{self}: when= must be a dict from parameter names to values")


@dataclass(frozen=True, repr=False)
class Float(_Range):
    """Any number from `low` to `high`.

    Parameters
    ----------
    log : bool
        Equal ratios count as equal distances. Use it for a strength.
    step : float
        Allow only `low`, `low + step` and so on.
    when : dict
        Search and pass the parameter only when others have these values, as in `{"kind": "long"}`. A list
        allows several.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = added(None)
    when: Condition = added(None)

    def __post_init__(self) -> None:
        _check_bounds(self)
        self._check_condition()
        if self.step is not None and not (is_number(self.step) and self.step > 0 and step_count(self)):
            raise AutotuneError(f"{self} needs a positive step that fits between its bounds")


@dataclass(frozen=True, repr=False)
class Int(_Range):
    """The whole numbers from `low` to `high`, both included, `step` apart.

    `log` and `when` are as for `Float`.
    """

    low: int
    high: int
    step: int = 1
    log: bool = added(False)
    when: Condition = added(None)

    def __post_init__(self) -> None:
        are_whole = all(isinstance(value, Integral) for value in (self.low, self.high, self.step))
        if not are_whole or self.step < 1:
            raise AutotuneError(f"{self} needs whole numbers and a positive step")
        _check_bounds(self)
        self._check_condition()


@dataclass(frozen=True, init=False, repr=False)
class Choice(_Range):
    """One of the given values. `when` is as for `Float`."""

    values: tuple[Any, ...]
    when: Condition = added(None)

    def __init__(self, values: Iterable[Any], when: Condition = None) -> None:
        plain = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
        if not plain or isinstance(values, str):
            raise AutotuneError("a Choice needs a list with at least one value")
        object.__setattr__(self, "values", plain)
        object.__setattr__(self, "when", when)
        self._check_condition()


Range: TypeAlias = Float | Int | Choice
Ranges: TypeAlias = dict[str, Range]


class Space(Mapping[str, Any]):
    """Ranges with a constraint and starting points. It is accepted wherever a dict of ranges is.

    Parameters
    ----------
    ranges : dict
        What `space=` takes otherwise.
    constraint : function
        Gets a dict of the parameters, and returns whether that setting is allowed. Others are never run.
    start : dict or list of dict
        Settings to try first. A parameter that is left out takes its default, or the middle of its range.

    Examples
    --------
    >>> space = Space({"low": (0.0, 9.0), "high": (0.0, 9.0)}, lambda p: p["low"] < p["high"])
    >>> list(space)
    ['low', 'high']
    """

    def __init__(
        self,
        ranges: Mapping[str, Any],
        constraint: Constraint | None = None,
        start: Mapping[str, Any] | Iterable[Mapping[str, Any]] | None = None,
    ) -> None:
        if not isinstance(ranges, Mapping):
            raise AutotuneError("a Space needs a dict from parameter names to ranges or values")
        if constraint is not None and not callable(constraint):
            raise AutotuneError("constraint= must be a function of a dict of the parameters")
        starts = list(start) if isinstance(start, Iterable) and not isinstance(start, Mapping) else [start]
        if start is not None and not all(isinstance(setting, Mapping) for setting in starts):
            raise AutotuneError("start= must be a dict of parameters, or a list of them")
        self.ranges = dict(ranges)
        self.constraint = constraint
        self.start: list[Params] = [dict(setting) for setting in starts if setting]

    def __getitem__(self, name: str) -> Any:
        return self.ranges[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.ranges)

    def __len__(self) -> int:
        return len(self.ranges)

    def __repr__(self) -> str:
        return f"Space({self.ranges!r}, constraint={self.constraint!r}, start={self.start!r})"


def _check_bounds(values: Float | Int) -> None:
    if not (math.isfinite(values.low) and math.isfinite(values.high) and values.low < values.high):
        raise AutotuneError(f"{values} needs finite bounds with low below high; to fix a value, give just it")
    if values.log and values.low <= 0:
        raise AutotuneError(f"{values} is logarithmic, so low must be above zero")


def step_count(values: Float | Int) -> int:
    """Return how many steps fit in a range, or 0 if it is continuous."""
    if isinstance(values, Int):
        return (values.high - values.low) // values.step
    # The margin lets 0.1 fit three times into 0.3.
    return math.floor((values.high - values.low) / values.step + 1e-9) if values.step else 0


def size(values: Range) -> float:
    """Return how many values a range holds."""
    if isinstance(values, Choice):
        return len(values.values)
    return step_count(values) + 1 if values.step else math.inf


def _highest_value(values: Float | Int) -> float:
    return values.low + step_count(values) * values.step if values.step else values.high


def values_at(values: Float | Int, positions: Array) -> Array:
    """Return the nearest values of the range to positions from 0 to 1."""
    low = values.low
    high = _highest_value(values)
    exact = low * (high / low) ** positions if values.log else low + (high - low) * positions
    if values.step:
        return np.asarray(low + np.rint((exact - low) / values.step) * values.step)
    return np.where(positions == 1, high, exact)


def positions_of(values: Float | Int, numbers: Array) -> Array:
    low = values.low
    high = _highest_value(values)
    if high == low:
        return np.zeros(np.shape(numbers))
    if values.log:
        return np.asarray(np.log(numbers / low) / math.log(high / low))
    return np.asarray((numbers - low) / (high - low))


def value_at(values: Float | Int, position: float) -> float:
    value = float(values_at(values, np.asarray(position, float)))
    if isinstance(values, Int):
        return round(value)
    return float(f"{round(value, 15):.14g}") if values.step else value  # 0.3, not 0.30000000000000004


def position_of(values: Float | Int, value: float) -> float:
    return float(positions_of(values, np.asarray(value, float)))


def index_of(values: Iterable[Any], wanted: Any) -> int | None:
    """Find a value among choices, which may be arrays."""
    listed = list(values)
    for index, value in enumerate(listed):
        if value is wanted:
            return index
    for index, value in enumerate(listed):
        if not isinstance(value, np.ndarray) and not isinstance(wanted, np.ndarray) and value == wanted:
            return index
    return None


def contains(values: Range, value: Any) -> bool:
    if isinstance(values, Choice):
        return index_of(values.values, value) is not None
    if not (is_number(value) and values.low <= value <= values.high):
        return False
    return not values.step or math.isclose(value_at(values, position_of(values, value)), value, abs_tol=1e-15)


def as_range(value: Any, *, fractional: bool = False) -> Range | None:
    """Read the shorthand for a range. None means that `value` is a fixed setting.

    For a parameter known to be `fractional`, (0, 1) means every number between, not just those two.
    """
    if isinstance(value, Float | Int | Choice):
        return value
    if isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return Choice(value)
    if isinstance(value, tuple) and len(value) == 2 and all(isinstance(bound, Real) for bound in value):
        whole = not fractional and all(isinstance(bound, Integral) for bound in value)
        return Int(*value) if whole else Float(*value)
    return None


def is_numeric(values: Range) -> bool:
    return not isinstance(values, Choice) or all(map(is_number, values.values))


def numeric_axis(ranges: Mapping[str, Range]) -> str | None:
    """Return the parameter's name if the space is a single run of numbers."""
    if len(ranges) != 1:
        return None
    ((name, values),) = ranges.items()
    return name if is_numeric(values) else None


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
