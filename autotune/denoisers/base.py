"""The adapter interface: what the library needs to know about a denoiser."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.space import Range, Ranges
from autotune.core.types import Array, Params
from autotune.image.layout import Layout
from autotune.noise.model import NoiseModel


@dataclass(frozen=True)
class Parameter:
    """One parameter of an adapter: its range when it is tuned, and its value when it is not."""

    range: Range
    default: Any


@dataclass(frozen=True)
class Context:
    """What is known about the image that a frame came from."""

    noise: NoiseModel
    layout: Layout
    dtype: np.dtype[Any]  # of the input
    aspect: float | None = None  # the distance between slices, in pixels
    pixels: int = 0  # in the whole image
    span: tuple[float, float] = (0.0, 1.0)  # of the prepared values, without the rarest

    @classmethod
    def of_frame(cls, frame: Array, noise: NoiseModel) -> "Context":
        axes = "ZYX"[4 - frame.ndim :] + ("S" if frame.shape[-1] > 1 else "")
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
    removes_impulses : bool
        True to be shown salt-and-pepper pixels, which are otherwise handled for it.
    takes_aspect : bool
        True to get `params["aspect"]`, the distance between slices in pixels, when a volume's is known.
    """

    name: str = ""
    strength: str = ""
    dims: tuple[int, ...] = (2,)
    smooth: bool = True
    sharpens: bool = False
    thread_safe: bool = False
    removes_impulses: bool = False
    takes_aspect: bool = False

    @abstractmethod
    def parameters(self, sigma: float) -> dict[str, Parameter]:
        """Return the parameters, with ranges that suit noise of standard deviation `sigma`."""

    @abstractmethod
    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        """Denoise a finite float64 array of shape ([Z,] Y, X, channel), in the image's own units."""

    def margin(self, params: Params) -> int | None:
        """Return how far a pixel's influence reaches, or None to never be run in tiles."""
        return 48

    def __repr__(self) -> str:
        return f"<Denoiser {self.name}>"


class Wrapper(Denoiser):
    """A denoiser that stands for other code, and so plans, runs and names itself. See `calls`."""

    @abstractmethod
    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]: ...

    @abstractmethod
    def run_frame(self, frame: Array, context: Context, params: Params) -> Array: ...

    @property
    @abstractmethod
    def recipe_record(self) -> Any: ...

    @property
    @abstractmethod
    def takes_user_dtype(self) -> bool: ...

    @property
    def own_defaults(self) -> Params:
        return {}

    @property
    def members(self) -> list[Denoiser]:
        return []


class Unchanged(Denoiser):
    """Leave the image as it is."""

    name = "none"
    dims = (2, 3)

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return image
