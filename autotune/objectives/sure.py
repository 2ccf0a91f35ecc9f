"""Stein's unbiased risk estimate, by Monte Carlo, under the noise model.

    MSE = mean((f(y) - y) ** 2) - mean(variance) + 2 * mean(b * (f(y + e b) - f(y))) / e

where the probe b is a draw of the model's noise, the same for every trial. Counts of few photons
have an exact identity of their own (Hudson, 1978), in which the probe takes photons away.
"""

import math
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import takes_user_dtype
from autotune.image.pixels import cast
from autotune.noise.probe import draw, stein_map
from autotune.objectives.base import Objective, Run
from autotune.objectives.sample import Sample

# A small step rarely changes where a stopping rule stops. Jumps need a wider one to average out.
_SMALL_STEP, _WIDE_STEP, _ROUNDED_STEP = 0.02, 0.1, 0.25
_ENOUGH_SAMPLES, _MOST_PROBES = 16_000, 4
_THINNED = 0.1  # the share of photons that a probe takes: few enough to leave the denoiser as it was


class Risk(NamedTuple):
    score: float
    divergence: Array  # the last term at each pixel: the covariance of the output with its own noise


class Sure(Objective):
    name = "sure"
    input_error: float

    def __init__(self, sample: Sample, denoiser: Denoiser) -> None:
        self._sample, self._smooth = sample, denoiser.smooth
        noise, dtype = sample.context.noise, sample.context.dtype
        present = sample.noisy_pixels[..., None]
        self.variance = sample.variance
        self.input_error = sample.mean(self.variance)
        stein = sample.by_part(lambda own: stein_map(own, sample.filled)) * present
        rng = sample.rng(1)
        count = min(math.ceil(_ENOUGH_SAMPLES / sample.independent_values), _MOST_PROBES)
        self._probes = [sample.by_part(lambda own: draw(own, stein, rng)) for _ in range(count)]
        if noise.quantum:
            photons = np.rint(np.maximum(sample.filled / noise.quantum, 0)).astype(int)
            count = min(math.ceil(_ENOUGH_SAMPLES / max(photons.sum(), 1)), _MOST_PROBES)
            self._probes = [rng.binomial(photons, _THINNED) * noise.quantum for _ in range(count)]
        # A denoiser that gets the user's dtype cannot see less than one step of it.
        self._integers = takes_user_dtype(denoiser) and dtype.kind != "f"
        self._dither = rng.uniform(-0.5, 0.5, sample.image.shape) if self._integers else 0.0
        resolution = 1.0 if self._integers else 0.0
        if takes_user_dtype(denoiser) and dtype.kind == "f":
            resolution = 4 * float(np.spacing(np.abs(sample.filled).mean().astype(dtype)))
        self._least_step = min(resolution / (noise.sigma or 1), 0.5)

    def score(self, output: Array, run: Run) -> float:
        return self.assess(output, run).score

    def assess(self, output: Array, run: Run) -> Risk:
        measure = self._by_thinning if self._sample.context.noise.quantum else self._by_probe
        divergence = np.mean([measure(probe, output, run) for probe in self._probes], axis=0)
        residual = self._sample.mean(_minus(output, self._sample.image) ** 2)
        return Risk(residual - self.input_error + 2 * self._sample.mean(divergence), divergence)

    def _by_thinning(self, taken: Array, output: Array, run: Run) -> Array:
        sample = self._sample
        # Centring the probe cancels the effect of the photons taken from other pixels.
        centred = (taken - _THINNED * sample.filled) / (_THINNED * (1 - _THINNED))
        return np.asarray(centred * _minus(output, run(sample.image - taken)))

    def _by_probe(self, probe: Array, output: Array, run: Run) -> Array:
        return np.asarray(probe * self._response(probe, output, run))

    def _response(self, probe: Array, output: Array, run: Run) -> Array:
        sample = self._sample

        def response(step: float) -> Array:
            step = math.copysign(max(abs(step), self._least_step), step)
            moved = sample.image + step * probe
            if self._integers:  # random rounding keeps the mean of the step
                moved = cast(moved + self._dither, sample.context.dtype).astype(float)
            return np.asarray(_minus(run(moved), output) / step)

        if self._integers and np.array_equal(output, np.rint(output)):
            return response(_ROUNDED_STEP)
        if not self._smooth:
            return response(_WIDE_STEP)
        forward = response(_SMALL_STEP)
        divergence, energy = sample.mean(probe * forward), sample.mean(forward**2)
        # A smoother passes on less than it is given. More means a jump, or a steep response.
        if energy <= 1.5 * divergence + 1e-3 * self.input_error:
            return forward
        backward = response(-_SMALL_STEP)
        other = sample.mean(backward**2)
        if sample.mean((forward - backward) ** 2) < 0.25 * min(energy, other):
            return forward
        if max(energy, other) > 1.5 * min(energy, other):  # a stopping rule flipped on one side
            return forward if energy < other else backward
        return response(_ROUNDED_STEP)


def _minus(a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        return np.asarray(a - b)
