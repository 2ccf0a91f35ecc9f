"""Anyone's function as a denoiser."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Space, as_range
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Parameter, Wrapper
from autotune.denoisers.calls import checked
from autotune.image.pixels import cast
from autotune.noise.model import NoiseModel
from autotune.prepare.missing import Missing
from autotune.prepare.step import around


class Function(Wrapper):
    """Calls `function(image, **params)` with the dtype, units and axis order that the user passed in."""

    dims = (2, 3)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Any:
        return self.function(image, **params)

    def margin(self, params: Params) -> None:
        return None

    @property
    def takes_user_dtype(self) -> bool:
        return True

    @property
    def recipe_record(self) -> Any:
        return {"external": self.name}

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Space, Params]:
        if ... in [value for value in request.values() if not isinstance(value, np.ndarray)]:
            raise AutotuneError(
                f"{self.name} has no default ranges: give one, such as autotune.Float(0.1, 10)"
            )
        declared: Mapping[str, inspect.Parameter] = {}
        with suppress(TypeError, ValueError):  # compiled functions may have no signature
            declared = inspect.signature(self.function).parameters
        floats = {
            name
            for name, each in declared.items()
            if isinstance(each.default, float) or each.annotation in (float, "float")
        }
        ranges = {name: as_range(value, fractional=name in floats) for name, value in request.items()}
        space = {name: found for name, found in ranges.items() if found}
        values = {name: value for name, value in request.items() if name not in space}
        if not declared:
            return space, values
        axes = context.layout.of_frame.axes
        if "S" in axes and "channel_axis" in declared and declared["channel_axis"].default is None:
            values.setdefault("channel_axis", axes.index("S") - len(axes))
        try:
            inspect.signature(self.function).bind(None, **{**values, **space})
        except TypeError as error:
            raise AutotuneError(f"space= does not fit {self.name}(image, ...): {error}") from None
        return space, values

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        def call(filled: Array) -> Array:
            image = np.ascontiguousarray(context.layout.restore(cast(filled, context.dtype)))
            output = self.denoise(image, context.noise, params)
            (result,) = context.layout.of_frame.frames(checked(self.name, output, image.shape))
            return in_input_units(result, np.asarray(output).dtype, filled, context.dtype)

        # The other guards would keep `function(image, **params)` from giving the same image.
        return around([Missing()], frame, call)


def in_input_units(output: Array, output_dtype: np.dtype[Any], image: Array, dtype: np.dtype[Any]) -> Array:
    """Undo scikit-image's habit of answering integers with floats on a 0..1 scale."""
    if dtype.kind == "f" or output_dtype.kind != "f":
        return output
    scaled: Array = output * np.iinfo(dtype).max
    return scaled if np.abs(scaled - image).mean() < np.abs(output - image).mean() else output
