"""Convex aggregation: the weighted mean of outputs that has the least squared error (Tsybakov, 2003).

For weights w that sum to 1, and the outputs' changes r to the input,

    error(mean) = sum(w * error) - sum(w * |r| ** 2) + |sum(w * r)| ** 2,

whatever the clean image is. So no output has to be made again.
"""

from itertools import combinations

import numpy as np

from autotune.core.types import Array

_LEAST_ERROR = 0.01  # of the input's: an estimate below this is too uncertain to price a member by


def convex_weights(gram: Array, errors: Array, penalty: float) -> tuple[Array, float]:
    """Minimise over the simplex exactly, by solving on each of its faces. Return the weights and the error.

    `gram` holds the inner products of the changes. Each member that is used must remove the share `penalty`
    of the error, except the last, which is the input.
    """
    count = len(errors)
    scale = float(errors[-1])
    if scale <= 0:  # the input has no error, so nothing improves on it
        return np.eye(count)[-1], scale
    linear = (errors - np.diag(gram)) / scale
    gram = gram / scale
    price = penalty * max(errors.min() / scale, _LEAST_ERROR)
    solutions = []
    for size in range(1, count + 1):
        for face in map(list, combinations(range(count), size)):
            system = np.pad(2 * gram[np.ix_(face, face)], (0, 1), constant_values=1)
            system[-1, -1] = 0
            weights = np.zeros(count)
            weights[face] = np.linalg.lstsq(system, np.r_[-linear[face], 1])[0][:-1]
            if weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6:
                solutions.append((weights, float(weights @ gram @ weights + linear @ weights)))
    weights, error = min(
        solutions, key=lambda solution: solution[1] + price * np.count_nonzero(solution[0][:-1])
    )
    return weights, error * scale
