"""Bayesian optimization: try the setting whose predicted loss, less its uncertainty, is lowest."""

import math
from dataclasses import dataclass

import numpy as np

from autotune.core.space import Choice
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array, Params
from autotune.search.acquisition import NEGLIGIBLE, Acquisition
from autotune.search.space import SearchSpace
from autotune.search.study import Study

LEAST_BUDGET = 40
_TRIALS_PER_PARAMETER = 6
_INNER = 0.7  # the first design keeps to this much of each range, as the ends mostly give extreme images
_CHOICES_AT = (0.35, 0.6)  # the shares of the budget at which the other values of each choice are tried
_MOST_CHOICES = 0.125  # of the budget, each time


def usual_budget(space: SearchSpace) -> int:
    return max(LEAST_BUDGET, _TRIALS_PER_PARAMETER * len(space))


@dataclass(frozen=True)
class Bayes:
    """Each step depends only on the seed and the trials so far, so a resumed study goes on as it would have.

    A study without a budget goes in rounds of the usual one, until a whole round has brought nothing.

    Parameters
    ----------
    batch : int
        How many settings to propose at once.
    pause_at : int
        Return when the study has this many trials.
    """

    seed: int = 0
    batch: int = 1
    pause_at: float = math.inf

    def minimize(self, study: Study) -> None:
        design = self._design(study)
        while len(study.trials) < self.pause_at and not self._has_settled(study):
            study.check_limits()
            settings = self._proposals(study, design)
            if not settings:
                return
            count = min(len(settings), self.pause_at - len(study.trials))
            study.run(settings[: int(count)])
            study.refresh()

    @staticmethod
    def _round_length(study: Study) -> int:
        return study.limits.budget or usual_budget(study.space)

    def _design(self, study: Study) -> list[Params]:
        """Return the starting points and a Latin hypercube (McKay, Beckman and Conover, 1979)."""
        space = study.space
        rng = np.random.default_rng([self.seed])
        count = min(len(space) + 2, self._round_length(study) // 2 + 1)
        strata = rng.permuted(np.tile(np.arange(count), (len(space), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / count
        shares = np.where(space.sizes <= count, shares, 0.5 + _INNER * (shares - 0.5))
        points = space.allowed(space.from_uniform(shares), count)
        points = np.vstack([points, space.sample(rng, count - len(points))])
        return [*space.start, *map(space.decode, points)]

    def _proposals(self, study: Study, design: list[Params]) -> list[Params]:
        space = study.space
        running = study.store.running() if study.store else []
        pending = np.array([space.encode(setting) for setting in running]).reshape(-1, len(space))
        for settings in (design, self._other_choices(study)):
            untried = [setting for setting in settings if not study.has_tried(setting)]
            if free := [setting for setting in untried if not _is_among(space.encode(setting), pending)]:
                return free[: study.workers]
        done = len(study.trials)
        with single_blas_thread():  # threads only slow small matrices down, and round differently
            acquisition = Acquisition(study, np.random.default_rng([self.seed, done, len(running)]))
            for _ in range(self.batch):
                point = acquisition.best_point(pending)
                if point is not None:
                    pending = np.vstack([pending, point])
        return [space.decode(point) for point in pending[len(running) :]]

    def _other_choices(self, study: Study) -> list[Params]:
        """Return the best setting at the last checkpoint, with each choice changed to its other values.

        The model may blame a value for what the other parameters did in the few trials that had it.
        """
        space = study.space
        length = self._round_length(study)
        checkpoints = [round(share * length) for share in _CHOICES_AT]
        checkpoint = max((count for count in checkpoints if count <= len(study.trials)), default=0)
        earlier = [trial for trial in study.trials[:checkpoint] if study.loss(trial) < math.inf]
        if not earlier or len(study.trials) > checkpoint + _MOST_CHOICES * length:
            return []
        best = space.active(min(earlier, key=study.loss).params)
        settings = [
            space.completed(best | {name: value})
            for name, values in space.ranges.items()
            if isinstance(values, Choice) and name in best
            for value in values.values
        ]
        order = np.random.default_rng([self.seed, checkpoint]).permutation(len(settings))
        return [settings[index] for index in order if space.allows(settings[index])]

    def _has_settled(self, study: Study) -> bool:
        length = self._round_length(study)
        best = study.best
        if study.limits.budget or len(study.trials) <= length:
            return False
        if best is None:
            return True
        before = min(map(study.loss, study.trials[:-length]))
        return before - study.loss(best) <= NEGLIGIBLE * study.tolerance(best.score)


def _is_among(point: Array, others: Array) -> bool:
    return bool(np.isclose(point, others).all(1).any())
