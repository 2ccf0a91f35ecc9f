"""Iterative and linear reconstructions: deconvolved or structured-illumination microscopy, PET and SPECT.

Undoing a blur lifts the noise in a ring of frequencies. Expectation maximisation also makes it stronger where
the image is bright (Barrett et al., 1994).
"""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.random_fields import Rng, filtered, frequencies

_LEAST_LIGHT = 1e-4  # rounding in the transforms can make a prediction zero or negative


def expose(scene: Array, rng: Rng) -> Exposures:
    radius = 2 * np.pi * np.hypot(*frequencies(scene.shape))
    transfer = np.exp(-((rng.log_uniform(0.8, 2.2) * radius) ** 2) / 2)
    seen = filtered(scene + rng.log_uniform(0.01, 0.3), transfer).clip(_LEAST_LIGHT)
    full = rng.log_uniform(8, 3000)
    measured = Exposures.of(seen, rng.poisson(twice(seen) * full) / full).pixels
    if rng.maybe(0.5):
        wiener = transfer / (transfer**2 + rng.log_uniform(0.003, 0.2))
        return Exposures(filtered(measured, wiener / wiener[0, 0]))
    estimate = filtered(measured, transfer).clip(_LEAST_LIGHT)
    for _ in range(rng.integers(2, 9)):  # Richardson-Lucy, with longer steps
        predicted = filtered(estimate, transfer).clip(_LEAST_LIGHT)
        estimate = estimate * filtered(measured / predicted, transfer).clip(0, 3) ** 1.5
    return Exposures(estimate / estimate[0].max())
