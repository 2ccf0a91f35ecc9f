"""Stein's unbiased risk estimate, by Monte Carlo.

    MSE = mean((f(y) - y) ** 2) - mean(variance) + 2 * mean(b * (f(y + e b) - f(y))) / e

where the probe b is a draw of the model's noise, the same for every trial. Counts of few photons
have an exact identity of their own (Hudson, 1978), in which the probe takes photons away.

Stein (1981), doi:10.1214/aos/1176345632. Ramani, Blu and Unser (2008), doi:10.1109/TIP.2008.2001404.
"""

import math
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.noise.probe import draw, stein_map
from autotune.objectives.base import Objective, Outputs
from autotune.objectives.sample import Sample

# A small step rarely changes where a stopping rule stops. Jumps need a wider one to average out.
_SMALL_STEP = 0.02
_WIDE_STEP = 0.1
_ROUNDED_STEP = 0.25
_ENOUGH_SAMPLES = 16_000  # independent values over all probes, which give the last term to about 1%
_MOST_PROBES = 4
_THINNED = 0.1  # the share of photons that a probe takes: few enough to leave the denoiser as it was
_TOLERATED_RISK = 0.1  # of removing texture: up to here, the stated interval promises a gain
# Streams of random numbers, so that a choice is assessed with other probes.
SEARCH = 1
ASSESSMENT = 4


class Probing(NamedTuple):
    """What must be known of a denoiser to probe it."""

    smooth: bool = True  # a tiny change of the input never makes the output jump
    user_dtype: bool = False  # it gets the user's type, and cannot see less than one step of that


class Sure(Objective):
    name = "sure"
    is_blind_error = True
    input_error: float

    def __init__(
        self, sample: Sample, probing: Probing, stream: int = SEARCH, most_probes: int = _MOST_PROBES
    ) -> None:
        self._sample = sample
        self._smooth = probing.smooth
        noise = sample.context.noise
        dtype = sample.context.dtype
        self._share = cautious_share(noise.texture_risk)
        self.input_error = self._share * sample.mean(sample.variance)
        stein = sample.by_part(lambda own: stein_map(own, sample.filled)) * sample.noisy_pixels[..., None]
        rng = sample.rng(stream)
        count = min(math.ceil(_ENOUGH_SAMPLES / sample.independent_values), most_probes)
        self._probes = [sample.by_part(lambda own: draw(own, stein, rng)) for _ in range(count)]
        if noise.photon_gain:
            photons = np.rint(np.maximum(sample.filled / noise.photon_gain, 0)).astype(int)
            count = min(math.ceil(_ENOUGH_SAMPLES / max(photons.sum(), 1)), most_probes)
            self._probes = [rng.binomial(photons, _THINNED) * noise.photon_gain for _ in range(count)]
        # A small step crosses so few of a small sample's jumps that it may miss them all.
        self._is_small = probing.user_dtype and sample.counted.sum() * _MOST_PROBES < _ENOUGH_SAMPLES
        self._integers = probing.user_dtype and dtype.kind != "f"
        self._dither = rng.uniform(-0.5, 0.5, sample.image.shape) if self._integers else 0.0
        resolution = 1.0 if self._integers else 0.0
        if probing.user_dtype and dtype.kind == "f":
            resolution = 4 * float(np.spacing(np.abs(sample.filled).mean().astype(dtype)))
        self._least_step = min(resolution / (noise.sigma or 1), 0.5)

    def further_inputs(self, outputs: Outputs) -> list[Array]:
        if self._sample.context.noise.photon_gain:
            return [self._sample.image - taken for taken in self._probes] if len(outputs) == 1 else []
        step, responses = self._settled(outputs)
        return [self._moved(probe, step) for probe in self._probes] if responses is None else []

    def score(self, outputs: Outputs) -> float:
        return self.risk(outputs[0], self.divergence(outputs))

    def risk(self, output: Array, divergence: Array) -> float:
        residual = self._sample.mean(_minus(output, self._sample.image) ** 2)
        return residual - self.input_error + 2 * self._share * self._sample.mean(divergence)

    def residual(self, output: Array) -> Array:
        return self._sample.change(output)

    def divergence(self, outputs: Outputs) -> Array:
        """Return the formula's last term at each pixel: the covariance of the output with its own noise."""
        if self._sample.context.noise.photon_gain:
            # Centring the probe cancels the effect of the photons taken from other pixels.
            centred = (np.array(self._probes) - _THINNED * self._sample.filled) / (_THINNED * (1 - _THINNED))
            return np.asarray(np.mean(centred * _minus(outputs[0], np.array(outputs[1:])), axis=0))
        _, responses = self._settled(outputs)
        assert responses is not None
        return self._covariance(responses)

    def _visible(self, step: float) -> float:
        return math.copysign(max(abs(step), self._least_step), step)

    def _moved(self, probe: Array, step: float) -> Array:
        moved = self._sample.image + self._visible(step) * probe
        if self._integers:  # random rounding keeps the mean of the step
            return cast(moved + self._dither, self._sample.context.dtype).astype(float)
        return np.asarray(moved)

    def _covariance(self, responses: Array) -> Array:
        return np.asarray(np.mean(self._probes * responses, axis=0))

    def _energy(self, responses: Array) -> float:
        return self._sample.mean(np.mean(responses**2, axis=0))

    def _settled(self, outputs: Outputs) -> tuple[float, Array | None]:
        """Return the step to use, with the responses to it, or with None if it has not been run yet."""
        output = outputs[0]
        count = len(self._probes)

        def responses(turn: int, step: float) -> Array | None:
            moved = outputs[1 + turn * count : 1 + (turn + 1) * count]
            return _minus(np.array(moved), output) / self._visible(step) if moved else None

        if self._is_small or (self._integers and np.array_equal(output, np.rint(output))):
            return _ROUNDED_STEP, responses(0, _ROUNDED_STEP)
        if not self._smooth:
            return _WIDE_STEP, responses(0, _WIDE_STEP)
        forward = responses(0, _SMALL_STEP)
        if forward is None:
            return _SMALL_STEP, None
        # A smoother passes on less than it is given. More means a jump, or a steep response.
        energy = self._energy(forward)
        if energy <= 1.5 * self._sample.mean(self._covariance(forward)) + 1e-3 * self.input_error:
            return _SMALL_STEP, forward
        backward = responses(1, -_SMALL_STEP)
        if backward is None:
            return -_SMALL_STEP, None
        other = self._energy(backward)
        if self._energy(forward - backward) < 0.25 * min(energy, other):  # steep, but the same both ways
            return _SMALL_STEP, forward
        if max(energy, other) > 1.5 * min(energy, other):  # a stopping rule flipped on one side
            return (_SMALL_STEP, forward) if energy < other else (-_SMALL_STEP, backward)
        return _ROUNDED_STEP, responses(2, _ROUNDED_STEP)


def cautious_share(texture_risk: float) -> float:
    """The share of the variance that a choice counts as noise.

    On simulated images with a risk near 0.2, counting a quarter ends most harms and costs 0.5 dB on average.
    """
    return (_TOLERATED_RISK / max(texture_risk, _TOLERATED_RISK)) ** 2


def _minus(a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        return np.asarray(a - b)
