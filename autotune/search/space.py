"""The settings that a search may try, and their coordinates in the unit cube."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import (
    Choice,
    Constraint,
    Range,
    Ranges,
    contains,
    index_of,
    is_numeric,
    position_of,
    positions_of,
    size,
    value_at,
    values_at,
)
from autotune.core.types import Array, Params

_MOST_DRAWS = 100_000  # a constraint that none of so many random settings meets is taken to allow nothing
_DRAWS_AT_ONCE = 500
_INACTIVE = 0.5  # the coordinate of a parameter whose condition is not met


class SearchSpace:
    """Ranges, the values of what is not searched, a constraint, and the settings to try first.

    A point has a coordinate from 0 to 1 for each range. Choices are spaced evenly, numbers in their order.
    `defaults` are the denoiser's own. They are tried after `start`, as far as they lie in the ranges.
    """

    def __init__(
        self,
        ranges: Ranges,
        fixed: Params | None = None,
        constraint: Constraint | None = None,
        start: Sequence[Params] = (),
        defaults: Params | None = None,
    ) -> None:
        self.fixed = dict(fixed or {})
        self.constraint = constraint
        _check_conditions(ranges, self.fixed)
        self.ranges = {name: values for name, values in ranges.items() if self._can_occur(name, ranges)}
        self.names = list(self.ranges)
        self._choices = {
            name: sorted(values.values) if is_numeric(values) else list(values.values)
            for name, values in self.ranges.items()
            if isinstance(values, Choice)
        }
        self.nominal = np.array([not is_numeric(values) for values in self.ranges.values()], bool)
        self.sizes = np.array([size(values) for values in self.ranges.values()])
        self.in_order_of_conditions = _in_order_of_conditions(self.ranges)
        self.middle = {name: self.value_at(name, 0.5) for name in self.names}
        self.defaults = {
            name: value
            for name, value in (defaults or {}).items()
            if name in self.ranges and contains(self.ranges[name], value)
        }
        self.given_start = [self._checked_start(setting) for setting in start]
        self.start = list(self.given_start)
        at_defaults = self.completed({})
        if self.defaults and self.allows(at_defaults):
            self.start.append(at_defaults)
        if not self.start and not self.allowed_settings(1):
            raise AutotuneError(f"the constraint allows no setting of {', '.join(self.names) or 'the space'}")

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def is_conditional(self) -> bool:
        return any(values.when for values in self.ranges.values())

    def _can_occur(self, name: str, ranges: Ranges) -> bool:
        """False if its condition is on a fixed parameter that has another value."""
        return all(
            self._can_occur(parent, ranges) if parent in ranges else matches(self.fixed[parent], wanted)
            for parent, wanted in (ranges[name].when or {}).items()
        )

    def is_active(self, name: str, searched: Params) -> bool:
        """`searched` holds at least the active parameters that come before this one."""
        return all(
            parent in searched and matches(searched[parent], wanted)
            for parent, wanted in (self.ranges[name].when or {}).items()
            if parent in self.ranges
        )

    def active(self, values: Params) -> Params:
        """Return the searched parameters among `values` whose conditions are met."""
        searched: Params = {}
        for name in self.in_order_of_conditions:
            if name in values and self.is_active(name, searched):
                searched[name] = values[name]
        return {name: searched[name] for name in self.names if name in searched}

    def setting(self, values: Params) -> Params:
        """Return every parameter that the denoiser is given."""
        return self.fixed | self.active(values)

    def completed(self, values: Params) -> Params:
        """Fill in what is left out, from the defaults or else the middle of its range."""
        return self.setting(self.middle | self.defaults | values)

    def allows(self, setting: Params) -> bool:
        if self.constraint is None:
            return True
        try:
            return bool(self.constraint(dict(setting)))
        except AutotuneError:
            raise
        except Exception as error:  # the constraint is anyone's code
            raise AutotuneError(
                f"the constraint failed on {setting}: {type(error).__name__}: {error}"
            ) from error

    def _checked_start(self, values: Params) -> Params:
        for name, value in values.items():
            if name in self.ranges and not contains(self.ranges[name], value):
                raise AutotuneError(f"the start {name}={value!r} is not in its range, {self.ranges[name]}")
            if name not in self.ranges and not (name in self.fixed and matches(self.fixed[name], [value])):
                raise AutotuneError(f"the start names {name!r}, which is not searched")
        setting = self.completed(values)
        if self.allows(setting):
            return setting
        for other in self.allowed_settings(_DRAWS_AT_ONCE):  # other values for the rest
            setting = self.setting(self.completed(other) | values)
            if self.allows(setting):
                return setting
        raise AutotuneError(f"the constraint does not allow the start {values}")

    def value_at(self, name: str, position: float) -> Any:
        values = self.ranges[name]
        if isinstance(values, Choice):
            return self._choices[name][round(position * (len(values.values) - 1))]
        return value_at(values, position)

    def position_of(self, name: str, value: Any) -> float:
        values = self.ranges[name]
        if isinstance(values, Choice):
            return (index_of(self._choices[name], value) or 0) / max(len(values.values) - 1, 1)
        return position_of(values, value)

    def decode(self, point: Array) -> Params:
        return self.setting(
            {name: self.value_at(name, at) for name, at in zip(self.names, point.tolist(), strict=True)}
        )

    def encode(self, setting: Params) -> Array:
        searched = self.active(setting)
        return np.array(
            [self.position_of(name, searched[name]) if name in searched else _INACTIVE for name in self.names]
        )

    def snapped(self, points: Array) -> Array:
        """Move points to the nearest settings that exist, so that equal settings have equal coordinates."""
        points = np.clip(points, 0, 1)
        for axis, values in enumerate(self.ranges.values()):
            if isinstance(values, Choice):
                gaps = len(values.values) - 1
                points[:, axis] = np.rint(points[:, axis] * gaps) / max(gaps, 1)
            elif values.step:
                points[:, axis] = positions_of(values, values_at(values, points[:, axis]))
        if self.is_conditional:
            for name in self.in_order_of_conditions:
                points[~self._active_at(name, points), self.names.index(name)] = _INACTIVE
        return points

    def _active_at(self, name: str, points: Array) -> Array:
        active = np.ones(len(points), bool)
        for parent, wanted in (self.ranges[name].when or {}).items():
            if parent in self.ranges:
                positions = [self.position_of(parent, value) for value in _listed(wanted)]
                met = np.isclose(points[:, self.names.index(parent), None], positions).any(1)
                active &= met & self._active_at(parent, points)
        return active

    def from_uniform(self, shares: Array) -> Array:
        """Turn uniform draws into points, giving the first and last of a few values their full chance."""
        few = np.where(np.isfinite(self.sizes) & (self.sizes > 1), self.sizes, np.inf)
        return self.snapped(shares + (shares - 0.5) / (few - 1))

    def allowed(self, points: Iterable[Array], count: int) -> Array:
        """Return the first `count` of the points that the constraint allows."""
        found: list[Array] = []
        for point in points:
            if len(found) == count:
                break
            if self.constraint is None or self.allows(self.decode(point)):
                found.append(point)
        return np.array(found).reshape(len(found), len(self))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draw up to `count` allowed points at random."""
        draws = min(_MOST_DRAWS, 20 * np.prod(self.sizes))  # of few settings, each is then surely drawn
        batches = (
            self.from_uniform(rng.random((_DRAWS_AT_ONCE, len(self))))
            for _ in range(int(draws) // _DRAWS_AT_ONCE + 1)
        )
        return self.allowed((point for batch in batches for point in batch), count)

    def allowed_settings(self, count: int) -> list[Params]:
        """Return up to `count` settings that the constraint allows, the same on every call."""
        return [self.decode(point) for point in self.sample(np.random.default_rng(0), count)]


def _listed(wanted: Any) -> list[Any]:
    return list(wanted) if isinstance(wanted, list | set | range) else [wanted]


def matches(value: Any, wanted: Any) -> bool:
    return index_of(_listed(wanted), value) is not None


def _check_conditions(ranges: Ranges, fixed: Params) -> None:
    for name, values in ranges.items():
        for parent, wanted in (values.when or {}).items():
            if parent not in ranges and parent not in fixed:
                raise AutotuneError(
                    f"{name} has a condition on {parent!r}, which is not a parameter in the space"
                )
            if parent in ranges:
                _check_reachable(name, parent, ranges[parent], wanted)
    _in_order_of_conditions(ranges)


def _check_reachable(name: str, parent: str, values: Range, wanted: Any) -> None:
    if size(values) == np.inf:
        raise AutotuneError(
            f"{name} has a condition on {parent}, which takes any number: give that a step or a list"
        )
    for value in _listed(wanted) or [None]:
        if not contains(values, value):
            raise AutotuneError(f"{name} has a condition on {parent}={value!r}, which is not in {values}")


def _in_order_of_conditions(ranges: Mapping[str, Range]) -> list[str]:
    parents = {
        name: [parent for parent in values.when or () if parent in ranges] for name, values in ranges.items()
    }
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        raise AutotuneError(
            f"the conditions on {' and '.join(error.args[1][:-1])} go round in a circle"
        ) from None
