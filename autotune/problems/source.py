"""The image that is tuned on, with what the user said about it and about its output."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.appearance import Appearance
from autotune.image.excerpts import Excerpts
from autotune.image.gaps import hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout
from autotune.image.place import Place
from autotune.image.reference import Reference
from autotune.image.registration import matched
from autotune.noise.frame_level import frame_sigma
from autotune.prepare.evidence import Evidence
from autotune.recipes.program import Program
from autotune.recipes.transform import Transform


@dataclass(frozen=True, eq=False)
class Output:
    """What the user wants of the output."""

    nodata: float | None = None
    dtype: np.dtype[Any] | None = None
    hot_pixels: str = "keep"
    preserve: str | None = None
    data_range: float | None = None


@dataclass(frozen=True, eq=False)
class Source:
    given: Array  # as the user holds it
    layout: Layout
    evidence: Evidence = Evidence()
    output: Output = Output()
    reference: Reference | None = None
    aspect: float | None = None
    labelled: Labelled | None = None  # what the user passed, if that was lazy or had named axes
    excerpts: Excerpts | None = None  # if `given` is these, and not a whole image
    is_reconstruction: bool = False  # `given` is the output, as there is no input of its shape
    warms_up: bool = False  # a run that is cut from a longer clip is not scored at its ends
    appearance: Appearance = field(default_factory=Appearance)

    @cached_property
    def image(self) -> Array:
        """The pixels, with NaN in the gaps."""
        return hide(self.given, self.output.nodata)

    @cached_property
    def frames(self) -> list[Array]:
        return self.layout.frames(self.image)

    @cached_property
    def places(self) -> list[Place]:
        """Where each of `frames` lies."""
        own = self.excerpts.places(self.layout) if self.excerpts else [Place.of((), self.frames[0].shape)]
        places = (place for place in own for _ in range(len(self.frames) // len(own)))
        return [
            place._replace(frame_sigma=frame_sigma(frame))
            for place, frame in zip(places, self.frames, strict=True)
        ]

    @cached_property
    def repeats(self) -> list[Array]:
        """The second exposure's frames, matched to `frames`."""
        repeat = self.evidence.repeat
        return [] if repeat is None else list(map(matched, self.frames, self.layout.frames(repeat)))

    @property
    def output_dtype(self) -> np.dtype[Any]:
        return (self.output.dtype or self.given.dtype).newbyteorder("=")

    def program(self, transforms: Sequence[Transform]) -> Program:
        return Program(
            tuple(transforms), self.layout, self.output.nodata, self.output.dtype, self.given.shape
        )

    def channels(self) -> list["Source"]:
        images = self.layout.channels(self.given)
        references: list[Reference | None] = [None] * len(images)
        if self.reference:
            references = [
                replace(self.reference, pixels=channel)
                for channel in self.layout.channels(self.reference.pixels)
            ]
        repeat = self.evidence.repeat
        repeats = [None] * len(images) if repeat is None else self.layout.channels(repeat)
        return [
            replace(
                self,
                given=image,
                layout=self.layout.of_channel,
                evidence=self.evidence.of_channel(index, len(images), repeats[index]),
                reference=references[index],
                labelled=None,
            )
            for index, image in enumerate(images)
        ]
