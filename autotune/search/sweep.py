"""Grid search."""

import math
from itertools import product
from typing import Any

import numpy as np

from autotune.core.space import Choice, Int, Range, Space, step_count, value_at
from autotune.search.loop import Search

_POINTS = (20, 7, 5)  # along a range, for one, two and more parameters
_ALL_INTEGERS = 40


def size(values: Range) -> float:
    """Return how many values a range holds."""
    if isinstance(values, Choice):
        return len(values.values)
    return step_count(values) + 1 if isinstance(values, Int) else math.inf


def sweep(space: Space, budget: int | None) -> Search:
    """Try an even grid. A budget thins it along every axis rather than cutting it short."""
    if budget is None:
        points = _POINTS[min(len(space), 3) - 1]
        counts = [
            int(size(values)) if isinstance(values, Choice) or size(values) <= _ALL_INTEGERS else points
            for values in space.values()
        ]
    else:
        counts = [int(min(size(values), budget)) for values in space.values()]
        while math.prod(counts) > budget:
            counts[counts.index(max(counts))] -= 1
    axes = [_grid(values, count) for values, count in zip(space.values(), counts, strict=True)]
    yield [dict(zip(space, point, strict=True)) for point in product(*axes)]


def _grid(values: Range, count: int) -> list[Any]:
    positions = np.linspace(0, 1, count).tolist() if count > 1 else [0.5]
    if isinstance(values, Choice):
        return [values.values[round(at * (len(values.values) - 1))] for at in positions]
    return [value_at(values, at) for at in positions]
