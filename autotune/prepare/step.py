"""A step goes around a denoiser, and turns one kind of noise into plain noise."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from autotune.core.stored import Stored
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo


@dataclass(frozen=True)
class Step(Stored, ABC):
    """A subclass is a frozen dataclass of numbers, tuples and maps, which a recipe stores.

    It holds what belongs to the instrument. What belongs to one image is measured in `apply`.
    """

    name: ClassVar[str]

    @abstractmethod
    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        """Return what the denoiser should see, and the way back. Missing pixels are NaN, and stay so."""

    @abstractmethod
    def description(self) -> str:
        """Say what was found."""

    def advice(self) -> str | None:
        """Return a warning, if the user has something to decide."""
        return None

    def size_warning(self, place: Place) -> str | None:
        """Return a warning, if the step was made for frames of another size."""
        return None

    @property
    def whole_axes(self) -> str:
        """The axes, of Y and X, along which tiles must not cut the frame."""
        return ""

    def stated_after(self, noise: NoiseModel) -> NoiseModel | None:
        """Return what is left of a noise that the user stated, or None if it says nothing after this step."""
        return noise

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        """Turn the noise of the prepared image into that of the user's."""
        return noise


class Separation(Step):
    """Keeps part of the image from the denoiser, and removes it or puts it back. It works without one too."""

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        """Estimate the mean squared error that the step leaves in a frame, beside the plain noise."""
        return 0.0


class VarianceStabiliser(Step):
    """A transform after which the noise is even. Its inverse magnifies errors unevenly."""

    def stated_after(self, noise: NoiseModel) -> None:
        return None


class BiasCorrection(Step):
    """Undoes a shift of the mean in the denoised image."""

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        return frame, self.corrected

    @abstractmethod
    def corrected(self, output: Array) -> Array: ...


class Constraint(Step):
    """Makes the denoised image obey what is known of the scene. The objective scores it with the denoiser."""


def changes_input(steps: Sequence[Step]) -> bool:
    return any(isinstance(step, Separation | VarianceStabiliser) for step in steps)


def prepared(steps: Sequence[Step], frame: Array, place: Place) -> tuple[Array, Undo]:
    undos: list[Undo] = []
    for step in steps:
        frame, undo = step.apply(frame, place)
        undos.insert(0, undo)

    def undo_all(output: Array) -> Array:
        for undo in undos:
            output = undo(output)
        return output

    return frame, undo_all


def finite_or_nan(pixels: Array) -> Array:
    values = pixels.astype(float)
    if pixels.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    return values
