"""Pose one channel as a problem: model its noise, and cut the sample that trials run on."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Context
from autotune.image.gaps import hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout
from autotune.image.pixels import cast
from autotune.image.reference import Reference
from autotune.noise.model import NoiseModel
from autotune.objectives import sample as sampling
from autotune.objectives.base import Objective
from autotune.objectives.sample import Sample
from autotune.prepare.remedy import Remedy
from autotune.prepare.survey import Survey, survey
from autotune.recipes.program import Program
from autotune.recipes.setting import Setting


@dataclass(frozen=True, eq=False)
class Source:
    """The image that was tuned on."""

    given: Array  # as the user holds it
    layout: Layout
    reference: Reference | None = None
    given_noise: Any = None
    nodata: float | None = None
    dtype: np.dtype[Any] | None = None  # of the output
    hot_pixels: str = "keep"
    aspect: float | None = None
    labelled: Labelled | None = None  # what the user passed, if that was lazy or had named axes

    @cached_property
    def image(self) -> Array:
        """The pixels, with NaN in the gaps."""
        return hide(self.given, self.nodata)

    @property
    def output_dtype(self) -> np.dtype[Any]:
        return (self.dtype or self.given.dtype).newbyteorder("=")

    def program(self, settings: Sequence[Setting]) -> Program:
        return Program(tuple(settings), self.layout, self.nodata, self.dtype)

    def channels(self) -> list["Source"]:
        images = self.layout.channels(self.given)
        references: list[Reference | None] = [None] * len(images)
        if self.reference:
            references = [
                replace(self.reference, pixels=each) for each in self.layout.channels(self.reference.pixels)
            ]
        return [
            replace(self, given=image, layout=self.layout.of_channel, reference=clean, labelled=None)
            for image, clean in zip(images, references, strict=True)
        ]


@dataclass(eq=False)
class Problem:
    """A sample, and the measures that are recorded beside every trial."""

    source: Source
    sample: Sample
    reference: Reference | None  # cut like the sample
    remedies: tuple[Remedy, ...]

    @cached_property
    def _recorded(self) -> list[Objective]:
        return objectives.recorded(self.sample)

    def with_noise(self, noise: NoiseModel) -> "Problem":
        return replace(self, sample=replace(self.sample, context=replace(self.sample.context, noise=noise)))

    def metrics(self, output: Array) -> dict[str, float]:
        values = {}
        for objective in self._recorded:
            try:
                values[objective.name] = objective.score(output, np.asarray)
            except AutotuneError:  # every patch has a missing pixel
                values[objective.name] = math.nan
        if self.reference:
            stored = np.where(
                self.sample.counted[..., None],
                cast(self.sample.restore(output), self.source.output_dtype),
                np.nan,
            )
            values["mse"] = self.reference.squared_error(stored)
            values["psnr"] = self.reference.psnr(values["mse"])
            values["ssim"] = self.reference.ssim([self.reference.pixels], [stored])
        return values


def pose(source: Source, crop: Any, seed: int, without: Collection[str] = (), deep: bool = False) -> Problem:
    """Survey the noise of one channel and cut the sample to tune on. `without` names kinds to pass over."""
    frames = source.layout.frames(source.image)
    if min(frames[0].shape[-3:-1]) < sampling.SMALLEST:
        height, width = frames[0].shape[-3:-1]
        raise AutotuneError(
            f"the image is too small to tune on: {height} x {width} pixels, "
            f"and the least is {sampling.SMALLEST} x {sampling.SMALLEST}"
        )
    if isinstance(source.given_noise, NoiseModel):
        source.given_noise.components_for(frames[0].shape[-1])  # fails here, not in every trial
    found = survey(frames, source.given_noise, hot_pixels=source.hot_pixels, without=without)
    return with_sample(source, found, crop, seed, deep)


def with_sample(source: Source, found: Survey, crop: Any, seed: int, deep: bool) -> Problem:
    frames = source.layout.frames(source.image)
    # Remedies are worked out crop by crop, and need room.
    collage = sampling.choose(
        frames, crop, large=not all(each.keeps_pixels for each in found.remedies), deep=deep
    )
    context = Context(
        found.noise,
        source.layout,
        source.given.dtype.newbyteorder("="),
        source.aspect,
        len(frames) * math.prod(frames[0].shape[:-1]),
    )
    clean = source.reference and replace(
        source.reference, pixels=collage.cut(source.layout.frames(source.reference.pixels))
    )
    return Problem(
        source, sampling.cut(frames, collage, found.remedies, context, seed), clean, found.remedies
    )
