"""The adapter interface: what the library needs to know about a denoiser."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune._errors import AutotuneError
from autotune._layout import Layout
from autotune._pixels import fill, has_impulses, hot_pixels
from autotune._space import Choice, Float, Range, Space, as_range
from autotune._types import Array, Params
from autotune.noise.model import NoiseModel


@dataclass(frozen=True)
class Parameter:
    """A knob: where to search when it is tuned, and its value when it is not."""

    range: Range
    default: Any


@dataclass(frozen=True)
class Context:
    """What is known about the image that a frame came from."""

    noise: NoiseModel
    layout: Layout
    dtype: np.dtype[Any]

    @classmethod
    def of_frame(cls, frame: Array, noise: NoiseModel) -> "Context":
        axes = "ZYX"[4 - frame.ndim :] + "S" * (frame.shape[-1] > 1)
        return cls(noise, Layout(axes, volume=frame.ndim == 4), frame.dtype)


class Denoiser(ABC):
    """Base class of adapters. Set `name` and `strength`, and write `parameters` and `denoise`.

    Attributes
    ----------
    name : str
        The name in recipes. For a registered adapter, the name of its entry point.
    strength : str
        The parameter that is tuned by default.
    dims : tuple of int
        The numbers of spatial dimensions that `denoise` takes.
    smooth : bool
        False if a tiny change of the input can make the output jump, as with hard thresholds.
    sharpens : bool
        True for a step that undoes blur. Risk cannot judge it, so Qpro does by default.
    thread_safe : bool
        True if calls may run side by side, and do not start threads of their own.
    """

    name: str = ""
    strength: str = ""
    dims: tuple[int, ...] = (2,)
    smooth: bool = True
    sharpens: bool = False
    thread_safe: bool = False

    @abstractmethod
    def parameters(self, sigma: float) -> dict[str, Parameter]:
        """Return the knobs, with ranges that suit noise of standard deviation `sigma`."""

    @abstractmethod
    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        """Denoise a finite float64 array of shape ([Z,] Y, X, channel), in the image's own units."""

    def margin(self, params: Params) -> int | None:
        """Return how far a pixel's influence reaches, or None to never be run in tiles."""
        return 48

    def __repr__(self) -> str:
        return f"<Denoiser {self.name}>"

    # The rest serves the package.

    _removes_impulses = False

    @property
    def _takes_user_dtype(self) -> bool:
        return False

    @property
    def _record(self) -> Any:
        """What names this denoiser in a recipe."""
        return self.name

    def _plan(self, request: Mapping[str, Any], context: Context) -> tuple[Space, Params]:
        """Turn the user's `space` into the ranges to search and every parameter's starting value."""
        knobs = self.parameters(context.noise.sigma or 1.0)
        if unknown := [name for name in request if name not in knobs]:
            raise AutotuneError(f"{self.name} has no parameter {unknown[0]!r}; it has {', '.join(knobs)}")
        space: Space = {}
        values = {name: knob.default for name, knob in knobs.items()}
        for name, value in {**({self.strength: ...} if self.strength else {}), **request}.items():
            usual = knobs[name].range
            if found := usual if value is ... else as_range(value, fractional=isinstance(usual, Float)):
                space[name] = found
            else:
                values[name] = value
        return space, values

    def _run(self, frame: Array, context: Context, params: Params) -> Array:
        """Denoise a float frame. Missing and hot pixels are kept from the denoiser, then put back."""
        kept = ~np.isfinite(frame)
        image = fill(frame, kept)
        if context.noise.sigma and (hot := hot_pixels(image, context.noise.sigma)).any():
            hot &= not (self._removes_impulses and has_impulses(image, context.noise.sigma))
            kept |= hot
            image = fill(image, hot)
        channels = range(image.shape[-1])
        varying = [index for index in channels if np.ptp(image[..., index]) > 0]
        if not varying:
            return frame
        output = self._checked(self.denoise(image.copy(), context.noise, dict(params)), image.shape)
        # Grey stored as colour stays exactly grey, and an empty channel empty.
        if len(channels) > 1 and all(
            np.array_equal(image[..., 0], image[..., index]) for index in channels[1:]
        ):
            output[...] = output.mean(-1, keepdims=True)
        kept[..., [index for index in channels if index not in varying]] = True
        return np.where(kept, frame, output)

    def _checked(self, output: Any, shape: tuple[int, ...]) -> Array:
        if not isinstance(output, np.ndarray) and not hasattr(output, "__array__"):
            raise AutotuneError(f"{self.name} returned {type(output).__name__}, not an image")
        result = np.array(output, float)
        if result.shape != shape:
            raise AutotuneError(f"{self.name} returned shape {result.shape} for an image of shape {shape}")
        if not np.isfinite(result).all():
            raise AutotuneError(f"{self.name} returned NaN or infinite pixels")
        return result


class Blend(Denoiser):
    """A weighted mean of candidates that compete on estimated risk.

    Its one parameter, `blend`, lists the winners, each with a `weight`. What the weights leave of 1
    goes to the input.
    """

    @abstractmethod
    def candidates(self, noise: NoiseModel) -> list[Params]:
        """Return the settings worth trying on this noise."""

    @abstractmethod
    def run_candidate(self, image: Array, noise: NoiseModel, candidate: Params) -> Array:
        """As `denoise`, for one candidate."""

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        output = image.copy()
        for part in params["blend"]:
            output += part["weight"] * (self.run_candidate(image, noise, part) - image)
        return output

    def _plan(self, request: Mapping[str, Any], context: Context) -> tuple[Space, Params]:
        if set(request) - {"blend"}:
            raise AutotuneError(
                f"{self.name} has no parameters to set: name a denoiser, such as bm3d-fast or nlm"
            )
        if request:
            return {}, dict(request)
        singles = [[{**candidate, "weight": 1.0}] for candidate in self.candidates(context.noise)]
        return {"blend": Choice(singles)}, {}


class Unchanged(Denoiser):
    """Leave the image as it is."""

    name = "none"
    dims = (2, 3)

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return image
