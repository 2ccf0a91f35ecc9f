"""A display gamma and an S-shaped contrast curve, applied after the noise."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def process(exposures: Exposures, rng: Rng) -> Exposures:
    toe = rng.log_uniform(0.002, 0.1)
    pixels = (exposures.pixels.clip(0) + toe) ** rng.uniform(0.4, 0.8)
    return exposures.with_pixels(Contrast(rng).applied(pixels) if rng.maybe(0.5) else pixels)


class Contrast:
    """A logistic curve from 0..1 onto 0..1. Its shoulder leaves highlights far quieter than mid-tones."""

    def __init__(self, rng: Rng) -> None:
        self._slope = rng.uniform(1, 3)
        self._middle = rng.uniform(0.1, 0.5)
        self._black, self._white = (float(np.tanh(self._slope * (end - self._middle))) for end in (0, 1))

    def applied(self, pixels: Array) -> Array:
        curved = np.tanh(self._slope * (pixels - self._middle))
        return np.asarray((curved - self._black) / (self._white - self._black))

    def undone(self, pixels: Array) -> Array:
        curved = self._black + pixels * (self._white - self._black)
        return np.asarray(self._middle + np.arctanh(curved) / self._slope)
