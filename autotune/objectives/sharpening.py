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

        self._image = image
        self._counted = counted
        self._middle = band(band(image))[counted].ravel()
        self._whole = image[counted].ravel()

    def __call__(self, output: Array) -> bool:
        change = (output - self._image)[self._counted].ravel()
        # Rounding or truncating to whole numbers can follow the image, by up to half a step either way.
        rounding = np.abs(self._middle).sum() / 2 if np.array_equal(change, np.rint(change)) else 0.0
        middle = 1 + (self._middle @ change - rounding) / (self._middle @ self._whole or np.inf)
        whole = 1 + (self._whole @ change) / (self._whole @ self._whole or np.inf)
        return bool(middle > _AMPLIFIES * max(whole, 1))
