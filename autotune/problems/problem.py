"""Make a problem of one channel: model its noise, and cut the sample that trials run on."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from numbers import Real
from typing import Any

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Unchanged
from autotune.denoisers.calls import run_frame, takes_user_dtype
from autotune.image.crops import Collage, whole
from autotune.image.pixels import cast
from autotune.image.reference import Reference
from autotune.noise.model import NoiseModel
from autotune.noise.pooling import pooled
from autotune.noise.signal import estimate_signal_noise
from autotune.objectives import sample as sampling
from autotune.objectives.base import Objective, Run
from autotune.objectives.sample import Part, Sample
from autotune.prepare.analysis import NoiseAnalysis, analyse_noise, asked_for
from autotune.prepare.evidence import UNCHECKED, checked_noise, compared_with_seen, plain_noise
from autotune.prepare.flux import Flux
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation, Step, changes_input, finite_or_nan
from autotune.problems.source import Source
from autotune.recipes.transform import Transform

_SHORTEST_SIGNAL = 16
# Of a run: recursive filters need the past, and centred ones a little future.
_WARM_UP = 0.3
_LOOK_AHEAD = 0.15


@dataclass(eq=False)
class Problem:
    """A sample, and the measures that are recorded beside every trial."""

    source: Source
    sample: Sample
    reference: Reference | None  # cut like the sample
    steps: tuple[Step, ...]
    collage: Collage
    analysis: NoiseAnalysis = field(kw_only=True)
    prepared: "Problem | None" = field(default=None, kw_only=True)  # if this one leaves out its steps

    @cached_property
    def _recorded(self) -> list[Objective]:
        return [] if self.source.layout.is_signal else objectives.recorded(self.sample)

    def transform(self, denoiser: Denoiser, params: Params) -> Transform:
        limits = None if takes_user_dtype(denoiser) or self.source.output_dtype.kind != "f" else self._limits
        return Transform(denoiser, params, self.analysis.noise, self.steps, limits=limits)

    @cached_property
    def _limits(self) -> tuple[float, float] | None:
        """Floats repeat their lowest or highest value only if they were clipped there."""
        values = self.sample.original[self.sample.counted]
        if self.source.given.dtype.kind != "f" or self.analysis.noise.photon_gain:
            return None
        low = float(values.min())
        high = float(values.max())
        clipped_below = np.count_nonzero(values == low) > 2
        clipped_above = np.count_nonzero(values == high) > 2
        if not (clipped_below or clipped_above):
            return None
        return low if clipped_below else -math.inf, high if clipped_above else math.inf

    def without_denoiser(self) -> "Problem":
        """The same pixels, with only the steps that work by themselves."""
        alone = self.transform(Unchanged(), {}).without_denoiser()
        if alone.steps == self.steps:
            return self
        return _cut(self.source, NoiseAnalysis(alone.steps, alone.noise), self.collage, self.sample.seed)

    def without_flux(self) -> "Problem":
        steps = tuple(step for step in self.steps if not isinstance(step, Flux))
        if steps == self.steps:
            return self
        return _cut(self.source, replace(self.analysis, steps=steps), self.collage, self.sample.seed)

    def without_steps(self) -> "Problem":
        """The same pixels as they were given, for a denoiser that must meet their noise itself."""
        if not self.steps:
            return self
        analysis = NoiseAnalysis((), self.analysis.unprepared, self.analysis.warnings)
        problem = _cut(self.source, analysis, self.collage, self.sample.seed)
        # Fill values are counted in neither.
        counted = problem.sample.counted & self.sample.counted
        sample = replace(problem.sample, counted=counted, parts=self.sample.parts)
        return replace(problem, sample=sample, prepared=self)

    def runner(self, denoiser: Denoiser, params: Params, before: Run = np.asarray) -> Run:
        """Return the denoiser as a function of a frame like the sample. `before` is run ahead of it."""
        return self.sample.constrained(
            lambda frame: run_frame(denoiser, before(frame), self.sample.context, params)
        )

    def metrics(self, output: Array) -> dict[str, float]:
        values = {}
        for objective in self._recorded:
            try:
                values[objective.name] = objective.score([output])
            except AutotuneError:  # every patch has a missing pixel
                values[objective.name] = math.nan
        if self.reference:
            stored = cast(self.sample.restore(output), self.source.output_dtype)
            stored = np.where(self.sample.counted[..., None], stored, np.nan)
            values["mse"] = self.reference.squared_error(stored)
            values["psnr"] = self.reference.psnr(values["mse"])
            values["ssim"] = self.reference.ssim([self.reference.pixels], [stored])
        return values


def make_problem(
    source: Source,
    crop: Any,
    seed: int,
    without: Collection[str] = (),
    deep: bool = False,
    large: bool = False,
) -> Problem:
    """Analyse one channel's noise, and cut the sample to tune on. `without` names kinds to pass over."""
    analysis = _analysed(source, without, asked_for(source.output.hot_pixels))
    if source.output.preserve:
        analysis = _with_flux(source, analysis)
    return with_sample(source, analysis, crop, seed, deep, large)


def _with_flux(source: Source, analysis: NoiseAnalysis) -> NoiseAnalysis:
    """Flux is measured once interference is gone, or it would bring that back, and in the image's units."""
    first = tuple(takewhile(lambda step: isinstance(step, Separation), analysis.steps))
    pixels = PreparedImage(source.frames, source.places, steps=first).pixels
    return replace(
        analysis, steps=(*first, Flux.of(pixels, analysis.described), *analysis.steps[len(first) :])
    )


def make_plain_problem(source: Source, crop: Any, seed: int) -> Problem:
    """For scores that need only the level of the noise, in the image's units. No step is taken."""
    noise = replace(_analysed(source, (), [UNCHECKED]).described, kinds=())
    return with_sample(source, NoiseAnalysis((), noise), crop, seed, deep=False)


def _analysed(source: Source, without: Collection[str], named: list[str]) -> NoiseAnalysis:
    *_, height, width, channels = source.frames[0].shape
    if source.layout.is_signal:
        return _analysed_signal(source)
    if min(height, width) < sampling.SMALLEST:
        raise AutotuneError(
            f"the image is too small to tune on: {height} x {width} pixels, "
            f"and the least is {sampling.SMALLEST} x {sampling.SMALLEST}"
        )
    noise = source.evidence.noise
    if isinstance(noise, NoiseModel):
        noise.components_for(channels)  # fails here, not in every trial
    if source.excerpts and source.excerpts.is_set:  # differences between images must not pass for these
        without = [*without, "uneven", "uneven slices", "clipped", "tone curve", "bright sources"]
    elif "I" in source.layout.axes and not source.excerpts:
        named = [*named, "separate images"]
    return analyse_noise(
        source.frames,
        noise,
        named=named,
        without=without,
        places=source.places,
        region=source.evidence.region,
        repeats=source.repeats,
        images=list(_images_of(source).values()),
    )


def _images_of(source: Source) -> dict[str, list[int]]:
    """For a set, return the indices of each image's frames by its name."""
    if not (source.excerpts and source.excerpts.is_set):
        return {}
    owners = source.excerpts.owners
    names = np.repeat(owners, len(source.frames) // len(owners))
    return {name: np.flatnonzero(names == name).tolist() for name in dict.fromkeys(owners)}


def _analysed_signal(source: Source) -> NoiseAnalysis:
    signal = finite_or_nan(source.frames[0][0, :, 0])
    if len(signal) < _SHORTEST_SIGNAL:
        raise AutotuneError(
            f"the signal is too short to tune on: {len(signal)} values, and the least is {_SHORTEST_SIGNAL}"
        )
    seen = estimate_signal_noise(signal)
    stated = checked_noise(source.evidence.noise)
    if not isinstance(stated, NoiseModel):
        return NoiseAnalysis((), seen)
    if stated.calibration:
        component = stated.calibration.component(float(np.nanmean(signal)), skewed=False)
        stated = replace(stated, components=(component,))
    return NoiseAnalysis((), *compared_with_seen(stated, seen, signal))


def with_sample(
    source: Source, analysis: NoiseAnalysis, crop: Any, seed: int, deep: bool, large: bool = False
) -> Problem:
    if not (source.excerpts and source.excerpts.is_set):
        # Steps are worked out crop by crop, and need room.
        crop = False if source.layout.is_signal else crop
        collage = sampling.choose(
            source.frames, crop, large=large or changes_input(analysis.steps), deep=deep
        )
        return _cut(source, analysis, collage, seed)
    collage = whole(source.frames)
    if isinstance(source.evidence.noise, Real | NoiseModel) or analysis.noise.photon_gain:
        return _cut(source, analysis, collage, seed)
    image = PreparedImage(source.frames, source.places, steps=tuple(analysis.steps))
    cell = (*source.frames[0].shape[:-1], 1)
    parts = []
    for name, own in _images_of(source).items():
        noise, _ = plain_noise(image.of_frames(own))
        cells = collage.join([np.full(cell, index in own) for index in range(len(source.frames))])
        parts.append(Part(name, cells[..., 0], replace(noise, photon_gain=0.0)))
    problem = _cut(source, replace(analysis, noise=pooled([part.noise for part in parts])), collage, seed)
    return replace(problem, sample=replace(problem.sample, parts=tuple(parts)))


def _cut(source: Source, analysis: NoiseAnalysis, collage: Collage, seed: int) -> Problem:
    frames = source.frames
    pixels = len(frames) * math.prod(frames[0].shape[:-1])
    if source.excerpts:
        pixels = math.prod(source.excerpts.shapes[0].tolist()) // frames[0].shape[-1]
    context = Context(
        analysis.noise, source.layout, source.given.dtype.newbyteorder("="), source.aspect, pixels
    )
    clean = source.reference
    if clean:
        clean = replace(clean, pixels=collage.cut(source.layout.frames(clean.pixels)))
    sample = sampling.cut(frames, source.places, collage, analysis.steps, context, seed)
    if source.warms_up and len(sample.counted) < _clip_length(source):
        counted = sample.counted.copy()
        counted[: round(_WARM_UP * len(counted))] = False
        counted[round((1 - _LOOK_AHEAD) * len(counted)) :] = False
        sample = replace(sample, counted=counted)
    if source.repeats:
        second = sampling.cut(source.repeats, source.places, collage, analysis.steps, context, seed)
        sample = replace(sample, prepared_repeat=second.image)
    return Problem(source, sample, clean, tuple(analysis.steps), collage, analysis=analysis)


def _clip_length(source: Source) -> int:
    if source.excerpts:
        return int(source.excerpts.shapes[:, source.excerpts.axes.index("T")].max())
    return len(source.frames[0])
