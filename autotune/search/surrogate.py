"""What the trials so far predict about settings that were not tried."""

from collections.abc import Sequence

import numpy as np

from autotune.core.types import Array
from autotune.search.gaussian_process import GaussianProcess
from autotune.search.sketch import squared_distances
from autotune.search.space import SearchSpace
from autotune.search.study import Trial

MOST_POINTS = 100  # a model's cost grows with their cube, and the best trials say most about the optimum
_FAR_NOISE = 4e-3  # outputs far from the best one are fitted less exactly, so that they bend the model less
_SCALAR_NOISE = 1e-4  # a score may have small steps, as from rounding
_SCALAR_OPTIMISM = 0.75  # is added, since a number's model knows less than a vector's and must explore more
_IMPORTANCE_DRAWS = 512


class Surrogate:
    """Predicts the loss, from the residuals if every trial has one, and otherwise from the losses alone.

    A loss is a mean square plus a linear term. If the output at a new setting is sum(w_i f_i), its loss is
    therefore sum(w_i loss_i) - sum(w_i w_j |f_i - f_j| ** 2) / 2. So the model knows the curvature of the
    loss long before the losses alone would show it (Astudillo and Frazier, 2019, arXiv:1906.01537).

    Losses alone are modelled as log(1 + excess / median excess), so that a few bad ones do not dominate.
    """

    def __init__(
        self, space: SearchSpace, trials: Sequence[Trial], residuals: Sequence[Array | None], maximize: bool
    ) -> None:
        self._space = space
        sign = -1 if maximize else 1
        worked = [index for index, trial in enumerate(trials) if not trial.error]
        kept = sorted(worked, key=lambda index: sign * trials[index].score)[:MOST_POINTS]
        points = np.array([space.encode(trials[index].params) for index in kept])
        self._excess = sign * np.array([trials[index].score - trials[kept[0]].score for index in kept])
        self._distances = None
        if all(residuals[index] is not None for index in kept):
            vectors = np.array([residuals[index] for index in kept], float)
            self._distances = squared_distances(vectors, vectors)
            self._scale = float(np.sum(vectors[0] ** 2))
            noise = _FAR_NOISE * self._distances[0] / (self._distances[0].mean() or 1)
            self._process = GaussianProcess(points, self._distances, space.nominal, noise)
        else:
            self._scale = float(np.median(self._excess) or self._excess.max() or 1)
            self._warped = np.log1p(self._excess / self._scale)
            self._process = GaussianProcess.of_numbers(points, self._warped, space.nominal, _SCALAR_NOISE)

    def excess(self, points: Array) -> Array:
        """Return the predicted loss, less that of the best trial."""
        weights, _ = self._process.predict(points)
        if self._distances is None:
            return np.asarray(self._scale * np.expm1(weights @ self._warped))
        return self._excess_at(weights)

    def _excess_at(self, weights: Array) -> Array:
        return np.asarray(weights @ self._excess - np.sum(weights @ self._distances * weights, 1) / 2)

    def lower_bound(self, points: Array, optimism: float, pending: Array | None = None) -> Array:
        """Return a lower confidence bound on `excess`, with `optimism` standard deviations.

        Trials at `pending` are assumed to come out as predicted, which leaves less to learn near them.
        """
        weights, variance = self._process.predict(points, pending)
        if self._distances is None:
            warped = weights @ self._warped - (_SCALAR_OPTIMISM + optimism) * np.sqrt(variance)
            return np.asarray(self._scale * np.expm1(warped))
        size = np.sqrt(np.maximum(self._scale + self._excess_at(weights), 0)) - optimism * np.sqrt(variance)
        return np.asarray(size * np.abs(size) - self._scale)

    def upper_bound(self, points: Array) -> Array:
        """Return `excess` with a standard deviation added.

        What the model cannot predict of a residual is nearly orthogonal to the rest, so its square adds.
        """
        weights, variance = self._process.predict(points)
        if self._distances is None:
            return np.asarray(self._scale * np.expm1(weights @ self._warped + np.sqrt(variance)))
        return np.asarray(self._excess_at(weights) + variance)

    def importances(self) -> dict[str, float]:
        """Return each parameter's total effect on the predicted loss, as shares.

        The index is Sobol's (2001; doi:10.1016/S0378-4754(00)00270-6), by Jansen's estimator (1999).

        The total effect is the mean square of the change when that parameter alone is drawn anew.
        """
        space = self._space
        rng = np.random.default_rng(0)
        points = space.sample(rng, _IMPORTANCE_DRAWS)
        others = rng.permutation(points)
        usual = self._compressed(points)
        effects = np.zeros(len(space))
        for axis in range(len(space)):
            moved = points.copy()
            moved[:, axis] = others[:, axis]
            effects[axis] = np.mean((self._compressed(space.snapped(moved)) - usual) ** 2)
        shares = effects / effects.sum() if effects.any() else np.full(len(space), 1 / len(space))
        return {space.names[axis]: float(shares[axis]) for axis in np.argsort(-shares, kind="stable")}

    def _compressed(self, points: Array) -> Array:
        """The excess on a scale like decibels, so that the worst corners do not decide alone."""
        return np.asarray(np.log1p(np.maximum(self.excess(points), 0) / (self._scale or 1)))
