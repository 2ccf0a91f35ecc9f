"""Find the most promising setting that has not been tried."""

import numpy as np

from autotune.core.types import Array
from autotune.search.gaussian_process import GaussianProcess
from autotune.search.study import Study
from autotune.search.surrogate import MOST_POINTS, Surrogate

NEGLIGIBLE = 0.2  # of the study's tolerance: a smaller improvement is not worth a trial
_OPTIMISM = (0.1, 0.4, 1.0, 2.5)  # standard deviations, each used only if those before it promise nothing
_DRAWS = 200  # from all over the space
_STEPS = (0.25, 0.12, 0.06, 0.03, 0.015)  # of the moves around the leaders, in one round each
_LEADERS = 4
_MOVES = 32
_JUMPS = 0.3  # discrete parameters that take any other value in one move, on average
_SAME = 0.004  # of a range: numbers that are nearer give the same image
_RISK = 0.3  # the highest predicted chance of failure that is worth a trial
# Failures mostly repeat, and timings vary.
_FAILURE_NOISE = 1e-3
_TIME_NOISE = 1e-2


class Acquisition:
    """Minimises the surrogate's lower bound, among settings that are expected to work and be quick enough."""

    def __init__(self, study: Study, rng: np.random.Generator) -> None:
        self._study = study
        self._space = study.space
        self._rng = rng
        trials = study.trials
        points = [self._space.encode(trial.params) for trial in trials]
        self._tried = np.reshape(points, (-1, len(self._space)))
        self._failed = np.array([bool(trial.error) for trial in trials], bool)
        self._surrogate = None
        if not self._failed.all():
            self._surrogate = Surrogate(self._space, trials, study.residuals, study.maximize)
        # Each is a model, and values that it interpolates. A prediction above zero is to be avoided.
        self._obstacles: list[tuple[GaussianProcess, Array]] = []
        if self._failed.any() and self._surrogate:
            self._avoid(self._tried, self._failed - _RISK, _FAILURE_NOISE)
        if any(study.is_too_slow(trial) for trial in trials if not trial.error):
            ratios = np.array([trial.seconds / (study.limits.max_runtime or 1) for trial in trials])
            timed = ~self._failed & (ratios > 0)
            self._avoid(self._tried[timed], np.log(ratios[timed]), _TIME_NOISE)

    def _avoid(self, points: Array, values: Array, noise: float) -> None:
        points = points[-MOST_POINTS:]
        values = values[-MOST_POINTS:]
        process = GaussianProcess.of_numbers(points, values, self._space.nominal, noise)
        self._obstacles.append((process, values))

    def best_point(self, pending: Array) -> Array | None:
        """Return None if every setting that is allowed seems to have been tried.

        When even the bound promises nothing, the search has reached the floor of one valley. It then grows
        bolder, so that the rest of the budget looks for another (Bull, 2011, arXiv:1101.3501).
        """
        point = None
        best = self._study.best
        for optimism in _OPTIMISM:
            point = self._lowest(optimism, pending)
            if point is None or best is None or self._surrogate is None:
                break
            promise = -self._surrogate.lower_bound(point[None], optimism, pending)[0]
            if promise > NEGLIGIBLE * self._study.tolerance(best.score):
                break
        return point

    def _lowest(self, optimism: float, pending: Array) -> Array | None:
        space = self._space
        best = self._study.best
        incumbent = [space.encode(best.params)] if best else []
        leaders = self._ranked(space.sample(self._rng, _DRAWS), optimism, pending)
        for step in _STEPS:
            centres = [*leaders, *incumbent]
            if centres and self._surrogate:
                moved = self._moved(np.repeat(centres, _MOVES, axis=0), step)
                leaders = self._ranked(np.vstack([leaders, moved]), optimism, pending)
        return leaders[0] if len(leaders) else None

    def _moved(self, points: Array, step: float) -> Array:
        """Move some of each point's coordinates: mostly few, since many moves at once seldom all help."""
        rng = self._rng
        count = len(self._space)
        chance = rng.uniform(1 / count, 1, (len(points), 1)) ** 2 + 0.5 / count
        moves = rng.random(points.shape) < chance
        points = points + np.where(moves, rng.normal(0, step, points.shape), 0)
        jumps = np.isfinite(self._space.sizes) & (rng.random(points.shape) < _JUMPS / count)
        return self._space.snapped(np.where(jumps, rng.random(points.shape), points))

    def _ranked(self, points: Array, optimism: float, pending: Array) -> Array:
        """Return the few best of the points that are new and allowed."""
        points = np.unique(points, axis=0)
        gaps = self._gaps(points, np.vstack([self._tried, pending]))
        points = points[gaps > _SAME]
        gaps = gaps[gaps > _SAME]
        if self._surrogate is None:  # nothing has worked yet, so go far from what failed
            return self._space.allowed(points[np.argsort(-gaps)], _LEADERS)
        violation = np.zeros(len(points))
        for process, values in self._obstacles:
            violation += np.maximum(process.predict(points)[0] @ values, 0)
        order = np.lexsort((self._surrogate.lower_bound(points, optimism, pending), violation))
        return self._space.allowed(points[order], _LEADERS)

    def _gaps(self, points: Array, others: Array) -> Array:
        """Return how far each point is from the nearest other. Any step of a discrete parameter is far."""
        from scipy.spatial.distance import cdist  # slow to import, and only this search needs it

        sizes = self._space.sizes
        weights = np.where(np.isfinite(sizes), np.maximum(sizes, 1), 1)
        distances = cdist(points * weights, others * weights, "chebyshev")
        return np.asarray(distances.min(1, initial=np.inf))
