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
_PHOTOGRAPH, _WORTH_WAITING = 2_000_000, 0.025  # from this many pixels, 0.1 dB to double the wait
# Shares of the variance.
_CORRELATED_MARGIN, _SMOOTH_MARGIN = 0.25, 1.0
_SMOOTH = 0.004  # the share of the noise that passes, under which only blotches and specks are left


class Candidate(NamedTuple):
    params: Params
    output: Array
    error: float
    divergence: Array | None  # as in `Risk`


class Mixer:
    def __init__(
        self, sample: Sample, input_error: float, variance: Array | None, *, hurried: bool = False
    ) -> None:
        self._variance = variance
        self._penalty = _WORTH_RUNNING_LARGE if sample.cropped else _WORTH_RUNNING
        if hurried and sample.context.pixels > _PHOTOGRAPH and not sample.context.layout.volume:
            self._penalty = _WORTH_WAITING
        self._sample, self._input_error = sample, input_error
        self._candidates: list[Candidate] = []
        self.mixture: Candidate | None = None
        self.choice: Params | None = None

    def add(self, candidate: Candidate) -> None:
        self._candidates.append(candidate)

    def search(self) -> Search:
        """Propose the best mixture, unless that is one candidate alone."""
        if (mixture := self.best()) is None:
            return
        self.choice = mixture.params
        if all(mixture.params != each.params for each in self._candidates):
            self.mixture = mixture
            yield [mixture.params]

    def best(self) -> Candidate | None:
        if not self._candidates:
            return None
        # Trials arrive in any order, and the answer must not depend on it.
        candidates = sorted(self._candidates, key=lambda each: repr(each.params))
        start, counted = self._sample.filled, self._sample.counted
        changes = np.array(
            [np.where(np.isfinite(each.output), each.output - start, 0) for each in candidates]
        )
        flat = (
            changes[:, counted]
            if self._sample.weights is None
            else changes[:, counted] * self._sample.weights**0.5
        )
        flat = flat.reshape(len(changes), -1)
        gram = np.pad(np.einsum("ip,jp->ij", flat, flat) / flat.shape[1], (0, 1))  # the input comes last
        errors = np.array([*(each.error for each in candidates), self._input_error])
        margins = self._margins(candidates)
        weights, error = best_weights(gram, errors + margins, self._penalty)
        error -= float(weights @ margins)
        if np.count_nonzero(weights) == 1:
            return (
                candidates[int(weights[:-1].argmax())]
                if weights[-1] == 0
                else min(candidates, key=lambda each: each.error)
            )
        parts = [
            {**each.params["blend"][0], "weight": float(weight)}
            for each, weight in zip(candidates, weights, strict=False)
            if weight
        ]
        output = self._sample.image + np.einsum("i,i...->...", weights[:-1], changes)
        divergence = None
        if self._variance is not None:
            divergence = np.einsum(
                "i,i...->...", weights, np.array([*(each.divergence for each in candidates), self._variance])
            )
        return Candidate({"blend": parts}, output, error, divergence)

    def _margins(self, candidates: list[Candidate]) -> Array:
        """Count the noise that passes as somewhat stronger than an estimated model says.

        What passes is the coarsest and the rarest of it, which the model knows least well, and too little
        smoothing costs several times as many dB as too much.
        """
        noise, variance = self._sample.context.noise, self._variance
        if variance is None or not noise.doubt:
            return np.zeros(len(candidates) + 1)
        maps = (variance if each.divergence is None else each.divergence for each in candidates)
        passing = np.array([self._sample.mean(each) for each in (*maps, variance)])
        share = max(passing.min(), 0) / (passing[-1] or 1)
        margin = _CORRELATED_MARGIN * bool(noise.correlation_length) / (1 + noise.doubt)
        return np.asarray(2 * (margin + _SMOOTH_MARGIN * np.exp(-share / _SMOOTH)) * passing)


def best_weights(gram: Array, errors: Array, penalty: float) -> tuple[Array, float]:
    """Minimise over the simplex exactly, by solving on each of its faces. The last member is free to run."""
    count = len(errors)
    scale = float(errors[-1])
    if scale <= 0:  # the input has no error, so nothing improves on it
        return np.eye(count)[-1], scale
    gram, linear = gram / scale, (errors - np.diag(gram)) / scale
    penalty *= max(errors.min() / scale, 0.01)
    solutions = []
    for size in range(1, count + 1):
        for face in map(list, combinations(range(count), size)):
            system = np.pad(2 * gram[np.ix_(face, face)], (0, 1), constant_values=1)
            system[-1, -1] = 0
            weights = np.zeros(count)
            weights[face] = np.linalg.lstsq(system, np.r_[-linear[face], 1])[0][:-1]
            if weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6:
                solutions.append((weights, float(weights @ gram @ weights + linear @ weights)))
    weights, error = min(solutions, key=lambda each: each[1] + penalty * np.count_nonzero(each[0][:-1]))
    return weights, error * scale
