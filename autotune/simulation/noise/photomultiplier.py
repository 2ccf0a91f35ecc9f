"""Point scanning: each photon is a pulse of random height, which the amplifier smears along the line."""

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng


def expose(scene: Array, rng: Rng) -> Exposures:
    full = rng.log_uniform(0.12, 40) / (scene.mean() + 0.02)
    light = scene * full + rng.log_uniform(0.002, 0.1)
    evenness = rng.log_uniform(1, 10)
    pulses = rng.gamma(evenness * rng.poisson(twice(light))) / evenness
    lags = np.arange(-8, 9)
    width = rng.log_uniform(0.15, 2.2)
    if rng.maybe(0.5):
        response = np.exp(-0.5 * (lags / width) ** 2)
    else:  # a decay, as of a resistor and a capacitor
        response = np.where(lags >= 0, np.exp(-np.abs(lags) / width), 0)
    signal = ndimage.convolve1d(Exposures.of(light, pulses).pixels, response / response.sum(), axis=2)
    signal[1:] += rng.maybe(0.8) * rng.log_uniform(0.005, 0.3) * rng.white(pulses.shape)
    top = max(full, float(np.quantile(signal[1, ::2, ::2], rng.uniform(0.97, 1))))
    return Exposures((signal / top).astype(np.float32))
