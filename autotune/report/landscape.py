"""What the trials of a search with several parameters say: its gain, its progress, and each one's leeway."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from autotune.core.numbers import short
from autotune.core.space import is_numeric
from autotune.core.types import Array
from autotune.search.space import SearchSpace
from autotune.search.study import Trial
from autotune.search.surrogate import Surrogate
from autotune.tuning.costs import remaining_error
from autotune.tuning.result import Result, assessment_of, fit_of

SMALL_LOSS = 0.1  # dB, which nobody sees
_CURVE_POINTS = 101
_MAP_POINTS = 41
_LAST_SHARE = 0.25  # of the trials: a search has settled if these gained next to nothing


class Profile(NamedTuple):
    """The model's loss along one parameter, with the others at their best. NaN marks forbidden settings."""

    name: str
    values: list[Any]
    loss: Array
    highest: Array  # the loss, a standard deviation higher
    good: list[Any]  # the values that lose little; of numbers, those that adjoin the best one
    is_numeric: bool

    @property
    def leeway(self) -> str:
        if len(self.good) == len(self.values):
            return "any value"
        if not self.is_numeric:
            return ", ".join(str(value)[:24] for value in self.good)
        low = short(self.good[0], 3)
        high = short(self.good[-1], 3)
        return low if low == high else f"{low} to {high}"


class LossMap(NamedTuple):
    across: str
    up: str
    columns: list[Any]
    rows: list[Any]
    loss: Array  # (row, column)


@dataclass(frozen=True, eq=False)
class Landscape:
    """Losses are in dB against the chosen setting, or in the score's units if that is no squared error."""

    result: Result
    space: SearchSpace
    surrogate: Surrogate
    best: Trial

    @classmethod
    def of(cls, result: Result) -> "Landscape | None":
        """Return None unless several parameters were searched."""
        fit = fit_of(result)
        if fit.space and len(fit.space) > 1 and fit.best and fit.surrogate:
            return cls(result, fit.space, fit.surrogate, fit.best)
        return None

    @cached_property
    def _error(self) -> float | None:
        return remaining_error(fit_of(self.result), assessment_of(self.result)) or None

    @property
    def unit(self) -> str:
        return "dB" if self._error else f"in {self.result.objective}"

    @property
    def small_loss(self) -> float:
        return SMALL_LOSS if self._error else fit_of(self.result).tolerance

    def spelled(self, loss: float) -> str:
        return f"{round(loss, 2):g} dB" if self._error else f"{short(loss, 2)} {self.unit}"

    def _scaled(self, excess: Array) -> Array:
        if not self._error:
            return excess
        # A setting that was too slow to be chosen can be better, though never free of error.
        return np.asarray(10 * np.log10(np.maximum(1 + excess / self._error, 0.1)))

    def loss_of(self, trial: Trial) -> float:
        sign = -1 if fit_of(self.result).maximize else 1
        return float(self._scaled(np.array(sign * (trial.score - self.best.score)))) + 0.0

    @cached_property
    def losses(self) -> Array:
        """Of the trials in their order; NaN for those that failed."""
        return np.array([self.loss_of(trial) for trial in self.result.trials])

    @cached_property
    def best_so_far(self) -> Array:
        return np.asarray(np.fmin.accumulate(self.losses))

    @cached_property
    def importances(self) -> dict[str, float]:
        return self.surrogate.importances()

    def gain_in_words(self) -> str | None:
        baseline = fit_of(self.result).baseline
        if baseline is None:
            return None
        if baseline.trial is None:
            return f"{baseline.name.capitalize()} were not scored, as they lie outside the space."
        if baseline.trial.error:
            return f"With {baseline.name}, the denoiser failed: {baseline.trial.error}"
        if baseline.trial is self.best:
            return f"No setting scored better than {baseline.name}."
        if fit_of(self.result).declined:
            return None
        assessment = assessment_of(self.result)
        if not (self._error and assessment.mse and assessment.gain):
            gain = self.spelled(self.loss_of(baseline.trial))
            return f"The tuned setting scores {gain} better than {baseline.name}."
        # The difference of two errors is known far better than either, on which the dB depend.
        saved = baseline.trial.score - self.best.score
        low, high = (
            10 * math.log10(max(1 + saved / assessment.mse[0] * 10 ** (gain / 10), 0.1))
            for gain in assessment.gain
        )
        verb = "measured" if assessment.is_measured else "estimated"
        return f"The gain over {baseline.name} is {verb} at {low:+.1f} to {high:+.1f} dB."

    def progress_in_words(self) -> str:
        count = len(self.losses)
        last = math.ceil(_LAST_SHARE * count)
        gained = self.best_so_far[-last - 1] - self.best_so_far[-1]
        if count == np.prod(self.space.sizes):
            return f"All {count} settings were tried."
        # With fewer trials than this, a parameter has not even been moved both ways.
        if count < 2 * len(self.space) + 1 or math.isnan(gained):
            return (
                f"{count} trials are too few to tell whether the search has settled. Give it a larger budget."
            )
        trials = f"last {last} of {count} trials gained {self.spelled(gained)}"
        if gained <= self.small_loss:
            return f"The search seems to have settled: the {trials}."
        return f"The search may not have settled: the {trials}. Give it a larger budget."

    @cached_property
    def profiles(self) -> list[Profile]:
        """For the parameters that the chosen setting uses, the most important first."""
        active = self.space.active(self.best.params)
        return [self._profile(name) for name in self.importances if name in active]

    def _profile(self, name: str) -> Profile:
        positions = self._positions(name, _CURVE_POINTS)
        values = [self.space.value_at(name, position) for position in positions.tolist()]
        points = self._around_best({name: positions})
        loss = self._predicted(points)
        highest = np.where(np.isnan(loss), np.nan, self._predicted_at_most(points))
        best = int(np.argmin(np.abs(positions - self._centre[self.space.names.index(name)])))
        is_good = highest <= self.small_loss
        is_good[best] = True
        numeric = is_numeric(self.space.ranges[name])
        if numeric:
            runs = np.cumsum(~is_good)
            is_good &= runs == runs[best]
        good = [value for value, is_kept in zip(values, is_good, strict=True) if is_kept]
        return Profile(name, values, loss, highest, good, numeric)

    @cached_property
    def loss_map(self) -> LossMap | None:
        """Of the two parameters that matter most."""
        names = [profile.name for profile in self.profiles if len(profile.values) > 1]
        if len(names) < 2:
            return None
        across, up = names[:2]
        x = self._positions(across, _MAP_POINTS)
        y = self._positions(up, _MAP_POINTS)
        grid_x, grid_y = np.meshgrid(x, y)
        loss = self._predicted(self._around_best({across: grid_x.ravel(), up: grid_y.ravel()}))
        columns = [self.space.value_at(across, position) for position in x.tolist()]
        rows = [self.space.value_at(up, position) for position in y.tolist()]
        return LossMap(across, up, columns, rows, loss.reshape(grid_x.shape))

    @cached_property
    def _centre(self) -> Array:
        return self.space.encode(self.best.params)

    def _positions(self, name: str, count: int) -> Array:
        """Coordinates of the values that a parameter can take, with the best one's among them."""
        axis = self.space.names.index(name)
        evenly = np.linspace(0, 1, int(min(count, self.space.sizes[axis] * 4)))
        points = self._around_best({name: np.r_[evenly, self._centre[axis]]})
        return np.unique(points[:, axis].round(9))

    def _around_best(self, moved: dict[str, Array]) -> Array:
        points = np.tile(self._centre, (len(next(iter(moved.values()))), 1))
        for name, positions in moved.items():
            points[:, self.space.names.index(name)] = positions
        return self.space.snapped(points)

    def _predicted(self, points: Array) -> Array:
        excess = self.surrogate.excess(points) - self.surrogate.excess(self._centre[None])
        if self.space.constraint:
            excess[[not self.space.allows(self.space.decode(point)) for point in points]] = np.nan
        return self._scaled(excess)

    def _predicted_at_most(self, points: Array) -> Array:
        excess = self.surrogate.upper_bound(points) - self.surrogate.upper_bound(self._centre[None])
        return np.asarray(np.maximum(self._scaled(excess), self._predicted(points)))
