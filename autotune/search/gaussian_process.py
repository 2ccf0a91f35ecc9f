"""A Gaussian process whose outputs are vectors, of which only the distances between them are needed.

Every element of the output is a Gaussian process in the parameters, with an unknown mean and one common
kernel. The prediction at a new point is then a weighted sum of the outputs seen, with weights that sum to 1
(ordinary kriging; Rasmussen and Williams, 2006, section 2.7). A number is the case of one element.

The kernel is a product over the parameters,

    k(u, v) = prod_j (1 - a_j + a_j m((u_j - v_j) / l_j)),

where m is the Matern 5/2 correlation, or for a choice without order 1 if the values are equal and else 0.
Small shares a_j make the output nearly a sum of one effect for each parameter, which few trials can pin
down, and a share near 0 marks a parameter that does nothing. The shares and the lengths l_j maximize the
restricted likelihood, times a prior.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from autotune.core.types import Array


class _Settings(NamedTuple):
    length: float = 0.8  # the prior's median, in units of a whole range
    length_spread: float = 0.7  # of its logarithm
    total_share: float = 24.0  # the prior's median odds of a share are this, over the number of parameters
    share_spread: float = 1.5  # of its logit
    # A vector tells more about the kernel than a number does, though far less than its length suggests.
    independent_elements: float = 8.0
    # The fit keeps within these, so that the kernel matrix stays well conditioned.
    length_bounds: tuple[float, float] = (0.03, 5.0)
    logit_bounds: tuple[float, float] = (-14.0, 5.0)  # of a share
    jitter: float = 1e-6  # keeps the kernel matrix invertible
    iterations: int = 15


SETTINGS = _Settings()


class GaussianProcess:
    """`distances` are the squared ones between the outputs at `points`, which lie in the unit cube.

    `noise` is each output's own variance, as a share of the process's.
    """

    def __init__(
        self,
        points: Array,
        distances: Array,
        nominal: Array,
        noise: Array | float = 0.0,
        *,
        scalar: bool = False,
    ) -> None:
        self.points = points
        self._nominal = nominal
        # These are the outputs' inner products, but for terms that the unknown mean removes.
        self._gram = -distances / 2
        self._noise = np.diag(np.broadcast_to(SETTINGS.jitter + noise, len(points)))
        self._elements = 1.0 if scalar else SETTINGS.independent_elements
        self._gaps = self._gaps_between(points, points)
        count = points.shape[1]
        self._prior_mean = np.repeat([np.log(SETTINGS.length), np.log(SETTINGS.total_share / count)], count)
        self._prior_spread = np.repeat([SETTINGS.length_spread, SETTINGS.share_spread], count)
        self._hyperparameters = self._fitted() if distances.any() else self._prior_mean
        self._inverse = _inverse(self._kernel(points, points) + self._noise)[0]
        self._mean_weights = self._inverse.sum(0) / self._inverse.sum()
        scatter = float(np.sum(_projection(self._inverse) * self._gram))
        self._variance = max(scatter, 0) / max(len(points) - 1, 1)

    @classmethod
    def of_numbers(cls, points: Array, values: Array, nominal: Array, noise: float) -> "GaussianProcess":
        return cls(points, np.subtract.outer(values, values) ** 2, nominal, noise, scalar=True)

    def predict(self, points: Array, pending: Array | None = None) -> tuple[Array, Array]:
        """Return each point's weights of the known outputs, and the expected squared error of their sum.

        The error is what will be left once the outputs at `pending` are known too.
        """
        covariance = self._kernel(points, self.points)
        weights = covariance @ self._inverse
        weight_of_mean = 1 - weights.sum(1)
        unexplained = 1 - (weights * covariance).sum(1) + weight_of_mean**2 / self._inverse.sum()
        if pending is not None and len(pending):
            unexplained -= self._explained_by(pending, points, weights)
        weights = weights + np.outer(weight_of_mean, self._mean_weights)
        return weights, self._variance * np.maximum(unexplained, 0)

    def _explained_by(self, pending: Array, points: Array, weights: Array) -> Array:
        """Return the share of the variance at `points` that goes once the outputs at `pending` are known."""
        prior = self._kernel(self.points, pending)
        # These two are covariances given the known outputs.
        with_points = self._kernel(points, pending) - weights @ prior
        among_pending = self._kernel(pending, pending) - prior.T @ self._inverse @ prior
        among_pending += SETTINGS.jitter * np.eye(len(pending))
        return np.asarray(np.sum(with_points * np.linalg.solve(among_pending, with_points.T).T, 1))

    def _kernel(self, points: Array, others: Array) -> Array:
        factors, _, _ = self._factors(self._gaps_between(points, others), self._hyperparameters)
        return np.asarray(factors.prod(0))

    def _gaps_between(self, points: Array, others: Array) -> Array:
        """Return distances along each parameter, as (parameter, point, other)."""
        gaps: Array = np.abs(points.T[:, :, None] - others.T[:, None, :])
        gaps[self._nominal] = np.where(gaps[self._nominal] > 1e-9, 100.0, 0.0)  # beyond any length
        return gaps

    @staticmethod
    def _factors(gaps: Array, hyperparameters: Array) -> tuple[Array, Array, Array]:
        """Return each parameter's factor of the kernel, with the scaled gaps and their decay."""
        log_lengths, logits = hyperparameters.reshape(2, -1, 1, 1)
        scaled = gaps * (np.sqrt(5) * np.exp(-log_lengths))
        decay = np.exp(-np.minimum(scaled, 50))
        matern = (1 + scaled * (1 + scaled / 3)) * decay
        return 1 - special.expit(logits) * (1 - matern), scaled, decay

    def _fitted(self) -> Array:
        from scipy import optimize  # it takes a tenth of a second to import, which most runs can spare

        count = len(self._gaps)
        bounds = [np.log(SETTINGS.length_bounds)] * count + [np.array(SETTINGS.logit_bounds)] * count
        found = optimize.minimize(
            self._cost,
            self._prior_mean,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": SETTINGS.iterations},
        )
        return np.asarray(found.x)

    def _cost(self, hyperparameters: Array) -> tuple[float, Array]:
        """Return -2 log(likelihood times prior) at the likeliest variance, and its gradient."""
        factors, scaled, decay = self._factors(self._gaps, hyperparameters)
        kernel = factors.prod(0)
        inverse, log_determinant = _inverse(kernel + self._noise)
        projection = _projection(inverse)
        freedom = len(kernel) - 1
        scatter = float(np.sum(projection * self._gram))
        if scatter <= 0:  # rounding has swamped it
            return np.inf, np.zeros_like(hyperparameters)
        cost = freedom * np.log(scatter) + log_determinant + np.log(inverse.sum())
        # The chain rule: each of these is the derivative of the cost by what it names.
        by_kernel = projection - freedom / scatter * projection @ self._gram @ projection
        by_factor = by_kernel * kernel / factors
        shares = special.expit(hyperparameters[len(factors) :])
        by_length = shares * np.sum(by_factor * scaled**2 * (1 + scaled) * decay, (1, 2)) / 3
        by_logit = (1 - shares) * np.sum(by_factor * (factors - 1), (1, 2))
        z_scores = (hyperparameters - self._prior_mean) / self._prior_spread
        gradient = self._elements * np.r_[by_length, by_logit] + 2 * z_scores / self._prior_spread
        return float(self._elements * cost + z_scores @ z_scores), gradient


def _inverse(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of a positive definite matrix, and the logarithm of its determinant."""
    factor = linalg.cho_factor(matrix, check_finite=False)
    inverse = linalg.cho_solve(factor, np.eye(len(matrix)), check_finite=False)
    return inverse, float(2 * np.log(np.diag(factor[0])).sum())


def _projection(inverse: Array) -> Array:
    """Return the inverse kernel matrix with the unknown mean taken out."""
    totals = inverse.sum(0)
    return np.asarray(inverse - np.outer(totals, totals) / totals.sum())
