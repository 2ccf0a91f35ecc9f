"""Search along one parameter: bracket the minimum, then close in by Brent's rule.

SciPy's Brent calls the function itself, so it cannot share the trial loop or survive a failed trial.
"""

import math
from typing import Any

from autotune.core.space import Choice, Float, Int, Range, position_of, step_count, value_at
from autotune.objectives.base import Objective
from autotune.search.loop import Search

_OUTWARD = {0.3: 0.5, 0.1: 0.3, 0.9: 0.7}  # each is tried only if its inner neighbour is among the best
_GOLDEN = 0.381966
_MOST_STEPS = 16


def line(name: str, values: Range, objective: Objective) -> Search:
    """Positions run from 0 to 1 over the range."""
    ordered = sorted(values.values) if isinstance(values, Choice) else []
    axis = Int(0, max(len(ordered) - 1, 1)) if isinstance(values, Choice) else values
    resolution = _resolution(axis)

    def value(position: float) -> Any:
        return (
            ordered[min(int(value_at(axis, position)), len(ordered) - 1)]
            if ordered
            else value_at(axis, position)
        )

    def on_grid(position: float) -> float:
        return position_of(axis, value_at(axis, position)) if isinstance(axis, Int) else position

    def outward(good_enough: float) -> list[float]:
        return [
            at
            for at, inner in _OUTWARD.items()
            if on_grid(at) not in losses and losses.get(on_grid(inner), math.inf) <= good_enough
        ]

    losses: dict[float, float] = {}
    widths: list[float] = []
    # A squared error has one valley. Other measures may have two, so both sides are looked at.
    positions = [0.5, 0.3, 0.7] if objective.input_error is None else [0.5, 0.7]
    for _ in range(_MOST_STEPS):
        positions = [on_grid(position) for position in positions]
        trials = yield [{name: value(position)} for position in positions]
        for position, trial in zip(positions, trials, strict=True):
            losses[position] = math.inf if trial.error else objective.loss(trial.score)
        best = min(losses.values())
        tolerance = objective.tolerance(objective.loss(best))
        if best == math.inf:
            positions = [at for at in (0.3, 0.1, 0.9, 0.0, 1.0, 0.2, 0.4, 0.6, 0.8) if at not in losses]
        elif not widths and (further := outward(best + tolerance)):  # only until narrowing has begun
            positions = further
        else:
            positions = _next(losses, resolution, tolerance, widths)
        if not positions:
            return


def _resolution(axis: Float | Int) -> float:
    """Return the step below which nothing is gained."""
    if isinstance(axis, Int):
        return max(1 / max(step_count(axis), 1), 0.01)
    return min(0.05 / math.log(axis.high / axis.low), 0.03) if axis.log else 0.01


def _next(
    losses: dict[float, float], resolution: float, tolerance: float, widths: list[float]
) -> list[float]:
    points = sorted(losses)
    lowest = min(losses.values())
    ties = [at for at in points if losses[at] <= lowest + 1e-3 * tolerance]
    if ties == points[:2] and ties[1] - ties[0] > 1.99 * resolution:
        return [(ties[0] + ties[1]) / 2]  # two equal scores may lie either side of the minimum
    # A denoiser that is too weak to act leaves a plateau, and any minimum lies past its end.
    plateau = len(ties) > 1 and ties[0] == points[0] and ties[-1] != points[-1]
    middle = ties[-1] if plateau else min(points, key=losses.__getitem__)
    index = points.index(middle)
    left, right = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
    if middle in (left, right) and middle not in (0, 1):
        return [0.0 if middle == left else 1.0]
    wide = right if right - middle > middle - left or plateau else left
    gap = abs(wide - middle)
    if gap < 1.99 * resolution or (max(losses[left], losses[right]) - lowest < tolerance / 2 and gap < 0.15):
        return []
    widths.append(right - left)
    target = middle + _GOLDEN * (wide - middle)
    a, b = (middle - left) * (losses[right] - lowest), (right - middle) * (losses[left] - lowest)
    shrinking = len(widths) < 3 or widths[-1] < 0.6 * widths[-3]
    if shrinking and not plateau and 0 < a + b < math.inf:
        target = middle + 0.5 * (b * (right - middle) - a * (middle - left)) / (a + b)
    if min(abs(target - at) for at in (left, middle, right)) < resolution:
        target = middle + math.copysign(max(resolution, 0.2 * gap), wide - middle)
    return [target]
