"""Pose one channel as a problem: model its noise, and cut the sample that trials run on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Context
from autotune.image.gaps import hide
from autotune.image.layout import Layout
from autotune.image.pixels import cast
from autotune.image.reference import Reference
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel
from autotune.objectives import sample as sampling
from autotune.objectives.base import Objective
from autotune.objectives.sample import Sample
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
            replace(self, given=image, layout=self.layout.of_channel, reference=clean)
            for image, clean in zip(images, references, strict=True)
        ]


@dataclass(eq=False)
class Problem:
    """A sample, and the measures that are recorded beside every trial."""

    source: Source
    sample: Sample
    reference: Reference | None  # cut like the sample

    @cached_property
    def _recorded(self) -> list[Objective]:
        return objectives.recorded(self.sample)

    def metrics(self, output: Array) -> dict[str, float]:
        values = {}
        for objective in self._recorded:
            try:
                values[objective.name] = objective.score(output, np.asarray)
            except AutotuneError:  # every patch has a missing pixel
                values[objective.name] = math.nan
        if self.reference:
            stored = np.where(self.sample.counted[..., None], cast(output, self.source.output_dtype), np.nan)
            values["mse"] = self.reference.squared_error(stored)
            values["psnr"] = self.reference.psnr(values["mse"])
            values["ssim"] = self.reference.ssim([self.reference.pixels], [stored])
        return values


def pose(source: Source, crop: Any, seed: int) -> Problem:
    """Model the noise of one channel and cut the sample to tune on."""
    frames, noise = source.layout.frames(source.image), source.given_noise
    if min(frames[0].shape[-3:-1]) < sampling.SMALLEST:
        height, width = frames[0].shape[-3:-1]
        raise AutotuneError(
            f"the image is too small to tune on: {height} x {width} pixels, "
            f"and the least is {sampling.SMALLEST} x {sampling.SMALLEST}"
        )
    if isinstance(noise, Real):
        noise = NoiseModel.white(float(noise))
    elif noise is None:
        noise = estimate(frames)
    elif not isinstance(noise, NoiseModel):
        raise AutotuneError(
            "noise must be a sigma or a NoiseModel; for repeated frames, use NoiseModel.from_frames"
        )
    noise.components_for(frames[0].shape[-1])  # a model for other channels fails here, not in every trial
    mosaic = sampling.choose(frames, crop)
    context = Context(noise, source.layout, source.given.dtype.newbyteorder("="))
    clean = source.reference and replace(
        source.reference, pixels=mosaic.cut(source.layout.frames(source.reference.pixels))
    )
    return Problem(source, sampling.cut(frames, mosaic, context, seed), clean)
