"""The projected risk of a deconvolution (Eldar, 2009; Deledalle et al., 2014).

    risk = mean((W (K f(y) - y)) ** 2) - mean((W b) ** 2) + 2 mean(W b . W K (f(y + e b) - f(y))) / e

K is the blur, and b a draw of the noise. With W = 1 this is the predicted risk, which hardly sees the fine
detail that deconvolution is for. W is therefore the inverse of K, damped where K passes next to nothing.
"""

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.image.convolution import Convolution
from autotune.noise.probe import draw
from autotune.objectives.base import Objective, Outputs
from autotune.objectives.sample import Sample

_DAMPING = 0.002  # a frequency of which the blur passes this share of the power counts a quarter
_STEP = 0.1  # e in the formula: the wide step of `sure`, since the denoiser inside has thresholds


class ProjectedRisk(Objective):
    name = "projected risk"

    def __init__(self, sample: Sample, psf: Array) -> None:
        self._sample = sample
        self._blur = Convolution(psf, sample.image.shape)
        self._inverse = self._blur.response.conj() / (np.abs(self._blur.response) ** 2 + _DAMPING)
        # Beside an edge or a join of crops, the prediction needs pixels that the output does not have.
        reach = [1] * (sample.counted.ndim - psf.ndim) + [
            min(size // 4 * 2 + 1, length // 8 * 2 + 1)
            for size, length in zip(psf.shape, sample.counted.shape[-psf.ndim :], strict=True)
        ]
        inside = ndimage.minimum_filter(sample.counted, reach, mode="constant")
        self._counted = (inside if inside.mean() > 0.3 else sample.counted)[..., None]
        self._probe = draw(sample.context.noise, sample.variance, sample.rng(1))
        self._weighted_probe = self._weighted(self._probe)

    def _weighted(self, values: Array) -> Array:
        canvas = self._blur.canvas(np.where(self._counted, values, 0), "constant")
        return self._blur.filtered(canvas, self._inverse)

    def _predicted(self, output: Array) -> Array:
        return self._blur.blurred(np.where(np.isfinite(output), output, self._sample.filled))

    def further_inputs(self, outputs: Outputs) -> list[Array]:
        return [self._sample.image + _STEP * self._probe] if len(outputs) == 1 else []

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        predicted = self._predicted(output)
        probe = self._weighted_probe
        residual = self._weighted(predicted - self._sample.filled)
        response = self._weighted(self._predicted(outputs[1]) - predicted) / _STEP
        total = np.sum(residual**2 - probe**2 + 2 * probe * response)
        return float(total / self._counted.sum() / output.shape[-1])
