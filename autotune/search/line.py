"""Search along one parameter: bracket the minimum, then close in by Brent's rule (Brent, 1973).

SciPy's own cannot run trials side by side, keep to whole numbers or survive a failed trial.
"""

import math
from dataclasses import dataclass

import numpy as np

from autotune.core.space import Choice, Float, Range, size
from autotune.core.threads import single_blas_thread
from autotune.core.types import Params
from autotune.search.study import Study
from autotune.search.surrogate import Surrogate

# Positions run from 0 to 1 over the range.
_OUTWARD = {0.3: 0.5, 0.1: 0.3, 0.9: 0.7}  # each is tried only if its inner neighbour is among the best
_WHEN_ALL_FAIL = (0.3, 0.1, 0.9, 0.0, 1.0, 0.2, 0.4, 0.6, 0.8)
_GOLDEN = 0.381966
_MOST_STEPS = 16
_DETOURS = (1, -1, 2, -2)  # the neighbours of a whole number that stand in for it when it fails

# Brent's rule.
_TIE = 1e-3  # of the tolerance: losses that are nearer count as equal
_DIVISIBLE = 1.99  # resolutions: a gap needs two for a point between, less a margin for rounding
_NARROW = 0.15  # no valley hides in a level bracket that is narrower
_SHRINKAGE = 0.6  # parabolas are trusted as long as two steps narrow the bracket to this share
_LEAST_MOVE = 0.2  # of the gap, for a step that would land next to a known point

# The model of the residuals.
_GRID = 65  # positions in the bracket at which the model is asked
_OPTIMISM = 0.2  # of its standard deviations
_WORTHWHILE = 0.3  # of the tolerance: a smaller promise is not worth a trial
_UNSEEN = 0.21  # a bracket wider than one of the first steps can hide a valley from the model

# The resolution, below which no change of a parameter is seen in the image.
_FINEST_SHARE = 0.01  # of an even range
_FINEST_RATIO = 0.05  # of the value, on a ratio scale
_COARSEST_SHARE = 0.03  # so that a narrow range on a ratio scale is still searched


@dataclass(frozen=True)
class LineSearch:
    """A squared error has `one_valley`. Other measures may have two, so both sides are looked at first."""

    one_valley: bool = True

    def minimize(self, study: Study) -> None:
        line = _Line(study)
        starts = [line.position_of(setting) for setting in study.space.start]
        positions = [*starts, 0.5, 0.7] if self.one_valley else [*starts, 0.5, 0.3, 0.7]
        study.run(study.space.start)
        widths: list[float] = []  # of the bracket, at each step that narrowed it
        for _ in range(_MOST_STEPS):
            line.visit(positions)
            best = study.best
            if best is None:
                positions = [at for at in _WHEN_ALL_FAIL if not line.has_visited(at)]
                if not positions:
                    break
                continue
            tolerance = study.tolerance(best.score)
            positions = [] if widths else line.outward(study.loss(best) + tolerance)
            if not positions:
                positions = _brent_step(line.losses, line.resolution, tolerance, widths)
            if positions and widths and line.can_be_modelled():
                promising = line.most_promising(tolerance)
                if promising or widths[-1] <= _UNSEEN:
                    positions = promising
            if not positions:
                break
        if not study.trials:  # the constraint allows only a sliver
            study.run(study.space.allowed_settings(_MOST_STEPS))
        line.try_neighbours_of_best()


class _Line:
    """The losses along a study's one parameter. Infinity marks a setting that cannot be chosen."""

    def __init__(self, study: Study) -> None:
        self._study = study
        ((self._name, self._values),) = study.space.ranges.items()
        self.resolution = _resolution(self._values)
        self.losses: dict[float, float] = {}
        self._visited: set[float] = set()
        self._has_holes = False

    def position_of(self, setting: Params) -> float:
        return self._study.space.position_of(self._name, setting[self._name])

    def _snapped(self, position: float) -> float:
        return float(self._study.space.snapped(np.array([[position]]))[0, 0])

    def _setting(self, position: float) -> Params:
        space = self._study.space
        start = [setting for setting in space.start if self.position_of(setting) == position]
        return start[0] if start else space.decode(np.array([position]))

    def has_visited(self, position: float) -> bool:
        return self._snapped(position) in self._visited

    def visit(self, positions: list[float]) -> None:
        positions = [self._snapped(position) for position in positions]
        self._visited.update(positions)
        self._study.run(list(filter(self._study.space.allows, map(self._setting, positions))))
        for position in positions:
            # Some denoisers take only odd sizes, say. A hole like that is no wall.
            for nearby in (position, *(self._neighbour(position, steps) for steps in _DETOURS)):
                loss = self._loss(nearby)
                if loss is not None:
                    self._has_holes |= nearby != position
                    self.losses[nearby] = loss
                    break
            else:
                self.losses[position] = math.inf

    def _loss(self, position: float) -> float | None:
        """Return None if the setting is forbidden or fails."""
        setting = self._setting(position)
        if not self._study.space.allows(setting):
            return None
        (trial,) = self._study.run([setting])
        return None if trial.error else self._study.loss(trial)

    def _neighbour(self, position: float, steps: int) -> float:
        values = self._values
        space = self._study.space
        if isinstance(values, Choice):
            return self._snapped(position + steps / max(len(values.values) - 1, 1))
        if not values.step:
            return position
        value = space.value_at(self._name, position) + steps * values.step
        return self._snapped(space.position_of(self._name, min(max(value, values.low), values.high)))

    def outward(self, good_enough: float) -> list[float]:
        def loss_near(position: float) -> float:
            nearest = min(self.losses, key=lambda known: abs(known - position))
            return self.losses[nearest] if self.has_visited(position) else math.inf

        return [
            at
            for at, inner in _OUTWARD.items()
            if not self.has_visited(at) and loss_near(inner) <= good_enough
        ]

    def can_be_modelled(self) -> bool:
        """Whether the best trial lies between two that worked, and all have residuals."""
        order = sorted(self.losses)
        is_inside = min(order, key=self.losses.__getitem__) not in (order[0], order[-1])
        has_residuals = all(residual is not None for residual in self._study.residuals)
        return is_inside and has_residuals and max(self.losses.values()) < math.inf

    def most_promising(self, tolerance: float) -> list[float]:
        """The residuals show the shape of the valley in fewer trials than a parabola through the losses."""
        study = self._study
        order = sorted(self.losses)
        index = order.index(min(order, key=self.losses.__getitem__))
        grid = study.space.snapped(np.linspace(order[index - 1], order[index + 1], _GRID)[:, None])
        grid = grid[np.abs(grid - order).min(1) > self.resolution / 2]
        if not len(grid):
            return []
        with single_blas_thread():
            surrogate = Surrogate(study.space, study.trials, study.residuals, study.maximize)
            bounds = surrogate.lower_bound(grid, _OPTIMISM)
        return [float(grid[bounds.argmin(), 0])] if bounds.min() < -_WORTHWHILE * tolerance else []

    def try_neighbours_of_best(self) -> None:
        """Among holes a bracket may never close, so walk on until neither side is better."""
        best = None
        while self._has_holes and self._study.best is not best:
            best = self._study.best
            assert best
            for side in (-1, 1):
                for steps in range(1, len(_DETOURS) + 1):
                    if self._loss(self._neighbour(self.position_of(best.params), side * steps)) is not None:
                        break


def _resolution(values: Range) -> float:
    """Return the step below which nothing is gained."""
    if isinstance(values, Choice) or (values.step and not values.log):
        return max(1 / max(size(values) - 1, 1), _FINEST_SHARE)
    if not values.log:
        return _FINEST_SHARE
    share = _FINEST_RATIO / math.log(values.high / values.low)
    return min(share, _COARSEST_SHARE) if isinstance(values, Float) else share


def _brent_step(
    losses: dict[float, float], resolution: float, tolerance: float, widths: list[float]
) -> list[float]:
    """Return the position that narrows the bracket, or nothing when it is narrow enough.

    That is the vertex of the parabola through the best point and its neighbours, or the golden section of the
    larger gap when parabolas make too little progress. The bracket's width is added to `widths`.
    """
    points = sorted(losses)
    lowest = min(losses.values())
    ties = [at for at in points if losses[at] <= lowest + _TIE * tolerance]
    if len(ties) == 2 and ties == points[:2] and ties[1] - ties[0] > _DIVISIBLE * resolution:
        return [(ties[0] + ties[1]) / 2]  # two equal scores may lie either side of the minimum

    # A denoiser that is too weak to act leaves a plateau, and any minimum lies past its end.
    is_plateau = len(ties) > 1 and ties[0] == points[0] and ties[-1] != points[-1]
    middle = ties[-1] if is_plateau else min(points, key=losses.__getitem__)
    index = points.index(middle)
    left = points[max(index - 1, 0)]
    right = points[min(index + 1, len(points) - 1)]
    if middle in (left, right) and middle not in (0, 1):  # there is no bracket yet
        return [0.0 if middle == left else 1.0]

    far_end = right if is_plateau or right - middle > middle - left else left
    gap = abs(far_end - middle)
    is_level = max(losses[left], losses[right]) - lowest < tolerance / 2
    if gap < _DIVISIBLE * resolution or (is_level and gap < _NARROW):
        return []

    widths.append(right - left)
    is_shrinking = len(widths) < 3 or widths[-1] < _SHRINKAGE * widths[-3]
    target = None
    if is_shrinking and not is_plateau:
        target = _vertex(left, middle, right, losses[left] - lowest, losses[right] - lowest)
    if target is None:
        target = middle + _GOLDEN * (far_end - middle)
    if min(abs(target - at) for at in (left, middle, right)) < resolution:
        target = middle + math.copysign(max(resolution, _LEAST_MOVE * gap), far_end - middle)
    return [target]


def _vertex(left: float, middle: float, right: float, left_rise: float, right_rise: float) -> float | None:
    """Return the minimum of the parabola that rises so much from the middle to each side, if it has one."""
    right_term = (middle - left) * right_rise
    left_term = (right - middle) * left_rise
    if not 0 < right_term + left_term < math.inf:
        return None
    shift = left_term * (right - middle) - right_term * (middle - left)
    return middle + 0.5 * shift / (right_term + left_term)
