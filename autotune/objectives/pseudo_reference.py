"""The squared distance to our best estimate t of the scene.

If t were the posterior mean of the scene x, then for any output f

    E mean((f - x) ** 2) = mean((f - t) ** 2) + E mean((t - x) ** 2).

So the distance ranks outputs as their errors do. It takes one call a trial, has no Monte-Carlo noise, and
holds for any kind of noise that t can remove and for denoisers that round, threshold or compress.
"""

import numpy as np

from autotune.core.types import Array
from autotune.objectives.base import EQUALLY_GOOD, Objective, Outputs
from autotune.objectives.sample import Sample


class PseudoReference(Objective):
    """`own_error` is the estimate's. With `as_risk` it is added, so that scores compare with Stein's."""

    name = "pseudo-reference"
    is_blind_error = True
    input_error: float

    def __init__(self, sample: Sample, estimate: Array, own_error: float, *, as_risk: bool) -> None:
        self._sample = sample
        self._estimate = np.where(np.isfinite(estimate), estimate, 0)
        self._own_error = own_error
        self.offset = own_error if as_risk else 0.0
        self.input_error = self.score([sample.filled])

    def score(self, outputs: Outputs) -> float:
        return float(np.mean(self.residual(outputs[0]) ** 2)) + self.offset

    def residual(self, output: Array) -> Array:
        return self._sample.vector(output - self._estimate)

    def tolerance(self, best: float) -> float:
        return EQUALLY_GOOD * (max(best - self.offset, 0) + max(self._own_error, 0))
