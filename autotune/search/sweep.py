"""Grid search."""

import math
from itertools import product
from typing import Any

import numpy as np

from autotune.core.space import Choice, size
from autotune.core.types import Params
from autotune.search.space import SearchSpace
from autotune.search.study import Study

_POINTS = (20, 7, 5)  # along a range, for one, two and more parameters
_ALL_STEPS = 40  # a range with no more values than this is tried in full
_LARGEST_GRID = 100_000  # of which the allowed settings are counted one by one


class Sweep:
    """Try the starting points and an even grid. A budget thins the grid rather than cutting it short."""

    def minimize(self, study: Study) -> None:
        space = study.space
        budget = study.limits.budget
        study.run(space.start)
        if budget is None:
            points = _POINTS[min(len(space), 3) - 1]
            counts = [
                int(size(values)) if isinstance(values, Choice) or size(values) <= _ALL_STEPS else points
                for values in space.ranges.values()
            ]
        else:
            counts = [int(min(size(values), budget)) for values in space.ranges.values()]
            while max(counts, default=1) > 1 and not _fits(study, counts):
                counts[counts.index(max(counts))] -= 1
        study.run(_grid(space, counts))
        if not study.trials:  # the constraint allows no point of this grid
            study.run(space.allowed_settings(_POINTS[0]))


def _fits(study: Study, counts: list[int]) -> bool:
    space = study.space
    points = math.prod(counts)
    if points <= study.remaining:
        return True
    # Conditions, a constraint and the starting points all leave fewer settings to run.
    most_points = _LARGEST_GRID if space.constraint or space.is_conditional else study.limits.budget or 0
    if points > most_points:
        return False
    return sum(not study.has_tried(setting) for setting in _grid(space, counts)) <= study.remaining


def _grid(space: SearchSpace, counts: list[int]) -> list[Params]:
    axes = {name: _axis(space, name, count) for name, count in zip(space.names, counts, strict=True)}
    settings = {}
    for indices in product(*(range(len(axis)) for axis in axes.values())):
        chosen = dict(zip(axes, indices, strict=True))
        active = space.active({name: axes[name][index] for name, index in chosen.items()})
        settings[tuple((name, chosen[name]) for name in active)] = space.setting(active)
    return [setting for setting in settings.values() if space.allows(setting)]


def _axis(space: SearchSpace, name: str, count: int) -> list[Any]:
    values = space.ranges[name]
    positions = np.linspace(0, 1, count).tolist() if count > 1 else [0.5]
    if isinstance(values, Choice):
        return [values.values[round(at * (len(values.values) - 1))] for at in positions]
    if count == size(values):
        return [
            space.value_at(name, space.position_of(name, values.low + index * (values.step or 0)))
            for index in range(count)
        ]
    return list(dict.fromkeys(space.value_at(name, at) for at in positions))
