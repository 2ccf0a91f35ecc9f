"""What tuning found, apart from how it is shown."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from autotune.core.types import Array
from autotune.image.complex_values import from_parts
from autotune.image.frames import is_lazy
from autotune.image.gaps import hide
from autotune.recipes.apply import apply
from autotune.recipes.recipe import Recipe, program_of
from autotune.search.loop import Trial
from autotune.tuning.intensity import IntensityChange
from autotune.tuning.outcome import Outcome
from autotune.tuning.source import Source


class Findings:
    """The members of a `Result` that summaries, plots and reports are made from."""

    def __init__(
        self,
        denoiser: str,
        outcome: Outcome,
        recipe: Recipe,
        source: Source,
        *,
        ranking: Sequence[Self] = (),
        channels: Sequence[Self] = (),
        stages: Sequence[Self] = (),
        members: Sequence[Self] = (),
    ) -> None:
        self._outcome, self._source = outcome, source
        self.denoiser, self.objective, self.search = denoiser, outcome.objective, outcome.search
        self.params, self.trials, self.warnings = dict(outcome.params), outcome.trials, outcome.warnings
        self.score = outcome.best.score if outcome.best else None
        self.recipe, self.noise, self.good_range = recipe, recipe.noise, outcome.good_range
        self.estimated_input_mse = outcome.errors[0] if outcome.errors else None
        self.estimated_mse = outcome.errors[1] if outcome.errors else None
        self.estimated_gain = outcome.gain
        self._members = list(members)
        self.ranking, self.channels, self.stages = list(ranking), list(channels), list(stages)

    @cached_property
    def image(self) -> Any:
        """The whole image at `params`, in its own shape and dtype. Denoised on first use, then kept."""
        given, excerpts = self._source.labelled, self._source.excerpts
        if excerpts and excerpts.whole:
            return [self.recipe(each, axes=excerpts.axes, check_noise=False) for each in excerpts.whole]
        if given and is_lazy(given.pixels):
            return given.like(self.recipe(given.pixels, axes=given.axes))
        pixels = from_parts(self._pixels) if self._source.layout.is_complex else self._pixels
        return given.like(pixels) if given else pixels

    @cached_property
    def _pixels(self) -> Array:
        source, program = self._source, program_of(self.recipe)
        places = source.excerpts.places(source.layout) if source.excerpts else []
        if not places:
            return apply(program, source.given, source.layout)[0]
        pieces = zip(source.given, places, strict=True)
        joined: Array = np.ma.concatenate(
            [apply(program, each[None], source.layout, origin=place)[0] for each, place in pieces]
        )
        return joined

    @cached_property
    def _intensity(self) -> IntensityChange:
        return IntensityChange.of(self._source.frames, self._source.layout.frames(self._valid), self.noise)

    @property
    def _valid(self) -> Array:
        return hide(self._pixels, self._source.output.nodata)

    @cached_property
    def mse(self) -> float | None:
        """Mean squared error of `image` against the reference, if one was given."""
        return self._source.reference.squared_error(self._valid) if self._source.reference else None

    @property
    def psnr(self) -> float | None:
        """Peak signal-to-noise ratio of `image` in dB, if a reference was given."""
        return self._source.reference.psnr(self.mse or 0) if self._source.reference else None

    @cached_property
    def ssim(self) -> float | None:
        """Structural similarity of `image` to the reference, if one was given."""
        clean, frames = self._source.reference, self._source.layout.frames
        return clean.ssim(frames(clean.pixels), frames(self._valid)) if clean else None

    @property
    def best_trial(self) -> Trial | None:
        """The trial that was chosen."""
        return self._outcome.best

    @property
    def best_mse_trial(self) -> Trial | None:
        """The trial that the reference would have chosen, if one was given."""
        measured = [trial for trial in self.trials if math.isfinite(trial.metrics.get("mse", math.nan))]
        return None if self.channels else min(measured, key=lambda trial: trial.metrics["mse"], default=None)


def outcome_of(findings: Findings) -> Outcome:
    return findings._outcome  # noqa: SLF001


def intensity_of(findings: Findings) -> IntensityChange | None:
    """Measured on the output if that has been made, and otherwise on the crops that were tuned on."""
    source, known = source_of(findings), outcome_of(findings).intensity
    if source.is_reconstruction or (known and "_pixels" not in vars(findings)):
        return known
    return findings._intensity  # noqa: SLF001


def source_of(findings: Findings) -> Source:
    return findings._source  # noqa: SLF001


def members_of(findings: Findings) -> Sequence[Findings]:
    """The searches of a blend's members."""
    return findings._members  # noqa: SLF001


def denoised_of(findings: Findings) -> Array:
    """The pixels that were tuned on, denoised, with NaN in the gaps."""
    return findings._valid  # noqa: SLF001
