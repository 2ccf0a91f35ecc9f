"""Anyone's function as a denoiser."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Ranges, as_range
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Parameter, Wrapper
from autotune.denoisers.calls import checked
from autotune.denoisers.stopwatch import timed
from autotune.image.complex_values import as_parts, from_parts
from autotune.image.pixels import cast
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import around
from autotune.prepare.missing import Missing


class Function(Wrapper):
    """Calls `function(image, **params)` with the dtype, units and axis order that the user passed in."""

    dims = (2, 3)
    # Whether it answers integers with floats on a 0..1 scale, once that is known.
    unit_range: bool | None = None
    other_depth: np.dtype[Any] | None = None  # the type that it was seen to rescale its output to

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

    @property
    def _declared(self) -> Mapping[str, inspect.Parameter]:
        with suppress(TypeError, ValueError):  # compiled functions may have no signature
            return inspect.signature(self.function).parameters
        return {}

    @property
    def own_defaults(self) -> Params:
        return {
            name: declared.default
            for name, declared in self._declared.items()
            if declared.default is not declared.empty
        }

    def takes_fractions(self, name: str) -> bool:
        declared = self._declared.get(name)
        if declared is None:
            return False
        return isinstance(declared.default, float) or declared.annotation in (float, "float")

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        if any(value is ... for value in request.values()):
            raise AutotuneError(
                f"{self.name} has no default ranges: give one, such as autotune.Float(0.1, 10)"
            )
        declared = self._declared
        ranges = {
            name: as_range(value, fractional=self.takes_fractions(name)) for name, value in request.items()
        }
        space = {name: found for name, found in ranges.items() if found}
        values = {name: value for name, value in request.items() if name not in space}
        if not declared:
            return space, values
        axes = context.layout.of_frame.axes
        is_colour = "S" in axes and not context.layout.is_complex
        if is_colour and "channel_axis" in declared and declared["channel_axis"].default is None:
            values.setdefault("channel_axis", axes.index("S") - len(axes))
        try:
            inspect.signature(self.function).bind(None, **{**values, **space})
        except TypeError as error:
            raise AutotuneError(f"space= does not fit {self.name}(image, ...): {error}") from None
        return space, values

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        def call(filled: Array) -> Array:
            image = np.ascontiguousarray(context.layout.restore(cast(filled, context.dtype)))
            given = from_parts(image) if context.layout.is_complex else image
            with timed():
                output = self.denoise(given, context.noise, params)
            if context.layout.is_complex and hasattr(output, "real"):
                output = as_parts(output)
            pixels = np.atleast_2d(checked(self.name, output, image.shape))
            (result,) = context.layout.of_frame.frames(pixels)
            returned = np.asarray(output).dtype
            if context.dtype.kind == "f" or returned.kind == "b":
                return result
            if returned.kind != "f":
                return self._at_given_depth(result, filled, returned, context.dtype)
            if self.unit_range is None:
                self.unit_range = has_unit_range(result, filled, context.dtype)
            return np.asarray(result * np.iinfo(context.dtype).max) if self.unit_range else result

        # The other guards would keep `function(image, **params)` from giving the same image.
        return around([Missing()], frame, call)

    def _at_given_depth(
        self, output: Array, image: Array, returned: np.dtype[Any], given: np.dtype[Any]
    ) -> Array:
        """Undo a change of bit depth, if the values changed their scale with it."""
        if returned.itemsize == given.itemsize or not (image.any() and output.any()):
            return output
        factor = np.iinfo(given).max / np.iinfo(returned).max
        change = np.log(np.mean(image**2) / np.mean(output**2)) / 2
        if abs(change - np.log(factor)) >= abs(change):
            return output
        self.other_depth = returned
        return np.asarray(output * factor)


def has_unit_range(output: Array, image: Array, dtype: np.dtype[Any]) -> bool | None:
    """Whether floats answer integers on a 0..1 scale, as scikit-image's do. None if this output cannot tell.

    The two readings differ by a factor of 127 or more, and a denoiser changes the RMS value far less.
    """
    if not image.any() or np.array_equal(output, np.rint(output)):
        return None
    return bool(np.nanmean(output**2) * np.iinfo(dtype).max < np.nanmean(image**2))
