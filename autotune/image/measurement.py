"""A measurement of any shape as a real image, and the forward operator that predicts it."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.complex_values import as_parts, from_parts

_SMALLEST = 16  # a side under this is no image's


def checked_measurement(measured: Any) -> Array:
    values = np.array(measured)
    if values.dtype.kind not in "uifc" or values.size < 2:
        raise AutotuneError(
            f"the measurement must be an array of numbers, not {values.dtype} of shape {values.shape}"
        )
    values = values if values.dtype.kind in "fc" else values.astype(float)
    values[np.ma.getmaskarray(measured)] = np.nan
    return values


class Measurement:
    """An image stays one. Anything else is folded, in the order of its values, into a square."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape = shape
        self._dtype = dtype
        colour = len(shape) == 3 and shape[-1] <= 4 and dtype.kind != "c"
        self.is_image = len(shape) > 1 and min(shape[:2] if colour else shape[-2:]) >= _SMALLEST
        side = max(math.isqrt(math.prod(shape) - 1) + 1, _SMALLEST)
        self._view = (side, side, 1)
        if self.is_image:
            self._view = (shape[0], shape[1], shape[2]) if colour else (math.prod(shape[:-1]), shape[-1], 1)

    def as_image(self, values: Array, spare: float = 0.0) -> Array:
        flat = np.asarray(values, np.result_type(self._dtype, float)).ravel()
        padding = math.prod(self._view) - flat.size
        folded = np.pad(flat, (0, padding), constant_values=spare).reshape(self._view)
        return as_parts(folded[..., 0]) if self._dtype.kind == "c" else folded

    def values(self, image: Array) -> Array:
        folded = from_parts(image) if self._dtype.kind == "c" else image
        return folded.ravel()[: math.prod(self.shape)].reshape(self.shape).astype(self._dtype)


def as_function(forward: Any, shape: tuple[int, ...]) -> Callable[[Array], Array]:
    """Return x -> A x for a function, a matrix, a linear operator or an object with a method `A`."""
    size = math.prod(shape)
    has_two_axes = len(getattr(forward, "shape", ())) == 2
    is_matrix = hasattr(forward, "matvec") or (has_two_axes and not callable(forward))
    if is_matrix and forward.shape[0] != size:
        raise AutotuneError(
            f"forward= has shape {tuple(forward.shape)}, so it predicts {forward.shape[0]} values, "
            f"but the measurement has {size}"
        )
    function: Any = getattr(forward, "A", None) if callable(getattr(forward, "A", None)) else forward
    if not (is_matrix or callable(function)):
        raise AutotuneError(
            "forward= must be a function, a matrix, a linear operator or have a method A, not "
            f"{type(forward).__name__}"
        )
    # DeepInverse's operators are PyTorch modules, and take tensors.
    takes_tensors = "torch" in sys.modules and isinstance(forward, sys.modules["torch"].nn.Module)

    def predict(image: Array) -> Array:
        if is_matrix and image.size != forward.shape[1]:
            raise AutotuneError(
                f"forward= takes {forward.shape[1]} values, but the method returns shape {image.shape}"
            )
        given = sys.modules["torch"].as_tensor(image) if takes_tensors else image
        predicted = np.asarray(forward @ image.ravel() if is_matrix else function(given))
        axes_matter = not is_matrix and min(predicted.ndim, len(shape)) > 1
        long_sides = tuple(length for length in shape if length != 1)
        if predicted.size != size or (axes_matter and predicted.squeeze().shape != long_sides):
            raise AutotuneError(f"forward= predicts shape {predicted.shape}, but the measurement has {shape}")
        return predicted.reshape(shape)

    return predict
