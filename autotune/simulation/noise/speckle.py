"""Magnitudes of complex Gaussian fields: speckle (Goodman, 2007), and the Rician noise of MRI."""

from dataclasses import replace

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, blurred, standardised

_FEW_LOOKS = 30  # with more, speckle is so close to Gaussian that a level curve serves as well


def expose(scene: Array, rng: Rng) -> Exposures:
    shown = rng.weighted({"intensity": 4, "amplitude": 2, "logarithm": 3.5, "rician": 1.5})
    if shown == "rician":
        real, imaginary = rng.log_uniform(0.01, 0.15) * rng.white((2, 2, *scene.shape))
        return Exposures.of(scene, np.hypot(scene + real, imaginary))
    if rng.maybe(0.5):
        looks = 1 if rng.maybe(0.25) else rng.log_uniform(1, 60)
        speckle = rng.gamma(looks, 1 / looks, twice(scene).shape)
    else:
        looks = rng.choice([1, 1, 1, 2, 3, 4])
        width = rng.log_uniform(0.4, 1.8)
        widths = width, width * (rng.log_uniform(0.4, 2) if rng.maybe(0.4) else 1)
        fields = standardised(blurred(rng.white((2 * looks, 2, *scene.shape)), widths))
        speckle = (fields**2).mean(0)
    lit = scene + rng.log_uniform(0.002, 0.1)
    if shown == "logarithm":  # as OCT and ultrasound are shown, and as the speckle step leaves it
        logs = np.log(np.maximum(speckle, rng.log_uniform(1e-4, 0.1)))
        tones = np.log(lit) * rng.uniform(1, 2) if rng.maybe(0.6) else lit * rng.uniform(3, 9)
        pixels = Exposures.of(tones, tones + logs - logs.mean()).pixels
        low, high = np.quantile(pixels[1, ::2, ::2], [rng.log_uniform(0.0005, 0.1), 1])
        return Exposures(((pixels - low) / (high - low)).astype(np.float32))
    if shown == "amplitude":
        speckle = np.sqrt(speckle) / np.sqrt(speckle).mean()
        looks = 4 * looks
    else:
        lit = lit ** rng.choice([1, 2])
    lit = lit * rng.uniform(0.3, 0.8)
    return replace(Exposures.of(lit, lit * speckle), speckled=bool(looks < _FEW_LOOKS))
