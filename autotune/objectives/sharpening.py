"""Notice a function that sharpens, which risk would take for a denoiser that adds error."""

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean

_AMPLIFIES = 1.04  # no denoiser returns more of the scene's middle frequencies than it was given


class SharpeningTest:
    """Regresses an output on the input, in a band of middle frequencies and as a whole."""

    def __init__(self, image: Array, counted: Array) -> None:
        def band(values: Array) -> Array:
            return np.asarray(local_mean(values, 1.5) - local_mean(values, 3))

        self._image, self._counted = image, counted
        self._patterns = [each[counted].ravel() for each in (band(band(image)), image)]

    def __call__(self, output: Array) -> bool:
        change, given = (output - self._image)[self._counted].ravel(), self._patterns[1]
        middle, whole = (1 + (each @ change) / (each @ given or np.inf) for each in self._patterns)
        return bool(middle > _AMPLIFIES * max(whole, 1))
