"""Ensemble a denoiser's candidates for the least squared error, without running them again.

For weights w that sum to 1 and the candidates' changes r to the input,
error(blend) = sum(w * error) - sum(w * |r| ** 2) + |sum(w * r)| ** 2, whatever the clean image is.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array, Params
from autotune.objectives.sample import Sample
from autotune.search.loop import Search

# The share of the error that each further candidate must remove. On a large image it costs real time.
_WORTH_RUNNING, _WORTH_RUNNING_LARGE = 0.002, 0.01


class Candidate(NamedTuple):
    params: Params
    output: Array
    error: float


class Mixer:
    def __init__(self, sample: Sample, input_error: float) -> None:
        self._sample, self._input_error = sample, input_error
        self._candidates: list[Candidate] = []
        self.mixture: Candidate | None = None

    def add(self, params: Params, output: Array, error: float) -> None:
        self._candidates.append(Candidate(params, output, error))

    def search(self) -> Search:
        """Propose the best mixture, if it beats every candidate alone."""
        if not self._candidates:
            return
        # Trials arrive in any order, and the answer must not depend on it.
        candidates = sorted(self._candidates, key=lambda each: repr(each.params))
        start, counted = self._sample.filled, self._sample.counted
        changes = np.array(
            [np.where(np.isfinite(each.output), each.output - start, 0) for each in candidates]
        )
        flat = changes[:, counted].reshape(len(changes), -1)
        gram = np.pad(np.einsum("ip,jp->ij", flat, flat) / flat.shape[1], (0, 1))  # the input comes last
        errors = np.array([*(each.error for each in candidates), self._input_error])
        weights, error = best_weights(
            gram, errors, _WORTH_RUNNING_LARGE if self._sample.cropped else _WORTH_RUNNING
        )
        if np.count_nonzero(weights) > 1:
            parts = [
                {**each.params["blend"][0], "weight": float(weight)}
                for each, weight in zip(candidates, weights, strict=False)
                if weight
            ]
            output = self._sample.image + np.einsum("i,i...->...", weights[:-1], changes)
            self.mixture = Candidate({"blend": parts}, output, error)
            yield [self.mixture.params]


def best_weights(gram: Array, errors: Array, toll: float) -> tuple[Array, float]:
    """Minimise over the simplex exactly, by solving on each of its faces. The last member is free to run."""
    count, scale = len(errors), max(float(errors[-1]), 1e-300)
    gram, linear = gram / scale, (errors - np.diag(gram)) / scale
    toll *= max(errors.min() / scale, 0.01)
    solutions = []
    for size in range(1, count + 1):
        for face in map(list, combinations(range(count), size)):
            system = np.pad(2 * gram[np.ix_(face, face)], (0, 1), constant_values=1)
            system[-1, -1] = 0
            weights = np.zeros(count)
            weights[face] = np.linalg.lstsq(system, np.r_[-linear[face], 1])[0][:-1]
            if weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6:
                solutions.append((weights, float(weights @ gram @ weights + linear @ weights)))
    weights, error = min(solutions, key=lambda each: each[1] + toll * np.count_nonzero(each[0][:-1]))
    return weights, error * scale
