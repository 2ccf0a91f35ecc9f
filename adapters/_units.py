"""Libraries assume values near 0..1. This takes an image there and back."""

from collections.abc import Callable

import numpy as np

from ._types import Array


def in_units(image: Array, unit: float, function: Callable[[Array], Array]) -> Array:
    """Run `function` on the image less its mean, over `unit`, in single precision."""
    if unit < 0:
        raise ValueError("the strength must not be negative")
    if unit == 0:
        return image
    mean = image.mean(tuple(range(image.ndim - 1)))
    output = function(((image - mean) / unit).astype(np.float32))
    return np.asarray(np.asarray(output, float).reshape(image.shape) * unit + mean)
