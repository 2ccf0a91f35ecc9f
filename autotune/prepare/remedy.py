"""What a kind of noise is: something to recognise, a step that turns it into plain noise, and words."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import ClassVar, NamedTuple, Self

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import Crop, scattered
from autotune.image.frames import Window
from autotune.noise.estimate import estimate
from autotune.noise.mad import mad_sigma
from autotune.noise.model import NoiseModel
from autotune.prepare.step import Undo

_NOISE_SIDE, _NOISE_PIXELS = 192, 300_000
_RUN = (6, 96, 96)


class Place(NamedTuple):
    """Where a piece lies in its frame."""

    corner: tuple[int, int]
    frame: tuple[int, int]
    first_slice: int = 0
    slices: int = 1  # in the frame

    @classmethod
    def of(cls, window: Window, shape: Sequence[int]) -> "Place":
        """`shape` is the frame's, with its channels."""
        top, left = (part.start or 0 for part in window[-2:]) if window else (0, 0)
        first = window[0].start or 0 if len(window) == 3 else 0
        return cls((top, left), (shape[-3], shape[-2]), first, shape[0] if len(shape) == 4 else 1)


@dataclass(frozen=True)
class Remedy(ABC):
    """A subclass is a frozen dataclass of numbers and tuples, which a recipe stores."""

    name: ClassVar[str]
    changes_level: ClassVar[bool] = False  # so it does not apply if the user gave the noise
    stretches: ClassVar[bool] = False  # undoing it magnifies errors unevenly
    keeps_pixels: ClassVar[bool] = False  # the denoiser sees the image as it is

    @classmethod
    @abstractmethod
    def recognise(cls, evidence: "Evidence") -> Self | None:
        """Return the remedy if the image has this kind of noise."""

    @abstractmethod
    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        """As `Step.apply`. Missing pixels are NaN, and stay so."""

    @abstractmethod
    def words(self) -> str:
        """Say what was found."""

    def advice(self) -> str | None:
        """Return a warning, if the user has something to decide."""
        return None

    def model(self, evidence: "Evidence") -> NoiseModel | None:
        """Return the noise of the prepared image, if it is known without an estimate."""
        return None

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        """Turn the noise of the prepared image into that of the user's."""
        return noise

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        """Estimate the mean squared error that the step leaves in a frame, beside the plain noise."""
        return 0.0


def prepared(remedies: Sequence[Remedy], frame: Array, place: Place) -> tuple[Array, Undo]:
    undos: list[Undo] = []
    for remedy in remedies:
        frame, undo = remedy.apply(frame, place)
        undos.insert(0, undo)
    return frame, lambda output: reduce(lambda image, undo: undo(image), undos, output)


@dataclass(frozen=True, eq=False)
class Evidence:
    """An image's frames, as the remedies found so far leave them."""

    frames: Sequence[Array]
    named: frozenset[str] = frozenset()  # kinds that the user named
    given: NoiseModel | None = None
    remedies: tuple[Remedy, ...] = ()

    def has(self, name: str) -> bool:
        return any(remedy.name == name for remedy in self.remedies)

    def after(self, remedy: Remedy) -> "Evidence":
        following = replace(
            self, remedies=(*self.remedies, remedy), given=None if remedy.changes_level else self.given
        )
        if remedy.keeps_pixels:
            vars(following).update(
                {name: vars(self)[name] for name in ("pixels", "fitted") if name in vars(self)}
            )
        return following

    def pieces(self, side: int, pixels: int) -> list[tuple[Array, Place]]:
        """Return prepared (Y, X, channel) pieces from all over the image, of about `pixels` together."""
        planes = [plane for frame in self.frames for plane in (frame if frame.ndim == 4 else [frame])]
        shape = planes[0].shape
        crops: list[Crop] = [(index, ()) for index in range(len(planes))]
        if len(planes) * shape[0] * shape[1] > pixels:
            size = min(shape[0], side), min(shape[1], side)
            crops = scattered(planes, size, max(1, pixels // math.prod(size)))
        slices = len(planes) // len(self.frames)
        places = [
            Place.of(window, shape)._replace(first_slice=index % slices, slices=slices)
            for index, window in crops
        ]
        return [
            (prepared(self.remedies, finite_or_nan(planes[index][window]), place)[0], place)
            for (index, window), place in zip(crops, places, strict=True)
        ]

    def runs(self) -> Array:
        """Return prepared (run, Z, Y, X, channel) pieces of frames that are volumes."""
        shape = self.frames[0].shape
        size = tuple(np.minimum(shape[:-1], _RUN).tolist())
        crops = scattered(self.frames, size, max(1, _NOISE_PIXELS // math.prod(size)))
        return np.stack(
            [
                prepared(self.remedies, finite_or_nan(self.frames[index][window]), Place.of(window, shape))[0]
                for index, window in crops
            ]
        )

    @cached_property
    def pixels(self) -> Array:
        """A sample to look for a kind in, as (piece, Y, X, channel)."""
        return np.stack([piece for piece, _ in self.pieces(_NOISE_SIDE, _NOISE_PIXELS // 2)])

    @cached_property
    def fitted(self) -> NoiseModel:
        return self.fit(textured=True)

    def fit(self, *, textured: bool) -> NoiseModel:
        if all(remedy.keeps_pixels for remedy in self.remedies):
            return estimate(self.frames, textured=textured)
        return estimate([piece for piece, _ in self.pieces(_NOISE_SIDE, _NOISE_PIXELS)], textured=textured)

    @cached_property
    def noise(self) -> NoiseModel:
        """The plain noise that is left."""
        known = (remedy.model(self) for remedy in reversed(self.remedies))
        return self.given or next(filter(None, known), None) or self.fitted

    @cached_property
    def rough_sigma(self) -> float:
        """A quick level that outliers do not move."""
        return mad_sigma(np.moveaxis(self.pixels, -1, 0))


def finite_or_nan(pixels: Array) -> Array:
    values = pixels.astype(float)
    if pixels.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    return values
