"""Self-supervised loss: hide pixels from the denoiser and see how well it predicts them.

    loss = mean((f(y with the pixels J hidden) - y) ** 2) over J

That is the error plus the noise's variance (Batson and Royer, 2019; arXiv:1901.11365).
"""

import numpy as np
from scipy import ndimage

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.objectives.base import Objective, Outputs
from autotune.objectives.sample import Sample

_WIDEST = 3  # pixels from its centre: a wider blind spot hides too much of the scene


class JInvariant(Objective):
    """The blind spot covers every neighbour whose noise is correlated with the hidden pixel's."""

    name = "j-invariant"

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        noise = sample.context.noise
        shape = sample.counted.shape
        reach = np.minimum([int(noise.slice_correlation > 0), *noise.reach][-len(shape) :], _WIDEST)
        period = np.minimum(np.maximum(4, 3 * reach + 2), shape)
        cells = int(period.prod())
        # Sparse grids hold few pixels, so several of them are used.
        phases = sample.rng(2).choice(cells, min(max(2, cells // 12), 6), replace=False)
        self._masked = []
        for phase in phases:
            centres = np.zeros(shape, bool)
            centres[tuple(map(slice, np.unravel_index(phase, period), shape, period))] = True
            hidden = ndimage.maximum_filter(centres, 2 * reach + 1, mode="constant")[..., None]
            width = (*(0.5 + 0.4 * reach), 0)
            weights = ndimage.gaussian_filter(1.0 - hidden, width)
            guess = quotient(ndimage.gaussian_filter(sample.filled * ~hidden, width), weights, at_zero=0)
            self._masked.append((centres & sample.counted, np.where(hidden, guess, sample.image)))

    def further_inputs(self, outputs: Outputs) -> list[Array]:
        return [masked for _, masked in self._masked] if len(outputs) == 1 else []

    def score(self, outputs: Outputs) -> float:
        pairs = zip(outputs[1:], self._masked, strict=True)
        errors = [(output - self._sample.filled)[centres] for output, (centres, _) in pairs]
        return float(np.mean(np.concatenate(errors) ** 2))

    def tolerance(self, best: float) -> float:
        return 0.003 * best  # the loss includes the noise's own variance
