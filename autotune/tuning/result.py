"""What `tune` returns."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from autotune.assessment.amount import AmountRisk
from autotune.assessment.assessment import Assessment
from autotune.assessment.intensity import IntensityChange
from autotune.core import table
from autotune.core.diagnostics import code_of
from autotune.core.errors import AutotuneError, warn
from autotune.core.files import PathLike
from autotune.core.plain import plain
from autotune.core.types import Array
from autotune.denoisers.command import Command
from autotune.image.complex_values import from_parts
from autotune.image.frames import is_lazy
from autotune.image.gaps import hide
from autotune.image.maps import window_of
from autotune.noise import provenance
from autotune.problems.source import Source
from autotune.recipes.amount import TUNED, amount_map_of, checked_amount
from autotune.recipes.apply import apply
from autotune.recipes.recipe import Recipe, program_of
from autotune.recipes.schedule import Schedule
from autotune.search.study import Trial
from autotune.tuning import costs
from autotune.tuning.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The chosen parameters, the evidence for them, and the denoised image.

    Attributes
    ----------
    denoiser, objective, search : str
        What was used; "auto" objectives and searches are given by what they came to.
    against : str or None
        "the reference" or "the pseudo-reference", for an objective that compares with a clean image.
    params : dict
        Every parameter, tuned or fixed.
    score : float or None
        The objective's value at `params`.
    trials : list of Trial
    warnings : list of str
    noise : NoiseModel
    recipe : Recipe
    estimated_gain : (low, high) or None
        The dB gained over the input, with the uncertainty of the noise model. There is one if the
        objective was "sure", "pseudo-reference" or "repeat".
    estimated_input_mse, estimated_mse : float or None
        Blind estimates before and after, for the same objectives.
    good_range : (low, high) or None
        The values of a single parameter that score about as well: within 0.1 dB for "sure" and "mse".
    ranking : list of Result
        For a list of denoisers, best first.
    channels, stages : list of Result
        For separately tuned channels, and for the steps of a chain.
    levels : list of Result
        For a schedule, the result at each level. `params` are then those of the middle one.
    """

    _tuned: "Result | None" = None  # this result at an amount of 1

    def __init__(
        self,
        fit: Fit,
        assessment: Assessment,
        source: Source,
        *,
        ranking: Sequence["Result"] = (),
        channels: Sequence["Result"] = (),
        stages: Sequence["Result"] = (),
        levels: Sequence["Result"] = (),
    ) -> None:
        self._fit = fit
        self._assessment = assessment
        self._source = source
        self.denoiser = fit.denoiser
        self.objective = fit.objective
        self.against = fit.against
        self.search = fit.search
        self.params = dict(fit.params)
        self.score = fit.best.score if fit.best else None
        self.trials = list(fit.trials)
        self.good_range = fit.good_range
        self.warnings = [*fit.diagnostics, *assessment.diagnostics]
        self.recipe = Recipe(fit.program)
        self.noise = self.recipe.noise
        self.estimated_input_mse = assessment.mse[0] if assessment.mse else None
        self.estimated_mse = assessment.mse[1] if assessment.mse else None
        self.estimated_gain = assessment.gain
        self.ranking = list(ranking)
        self.channels = list(channels)
        self.stages = list(stages)
        self.levels = list(levels)

    @cached_property
    def image(self) -> Any:
        """The whole image at `params`, in its own shape and dtype. Denoised on first use, then kept."""
        given = self._source.labelled
        excerpts = self._source.excerpts
        if excerpts and excerpts.whole:
            pairs = zip_longest(excerpts.whole, excerpts.values)
            return [
                self.recipe(image, axes=excerpts.axes, check_noise=False, by=value) for image, value in pairs
            ]
        if given and is_lazy(given.pixels):
            return given.like(self.recipe(given.pixels, axes=given.axes))
        if self._source.layout.is_signal:
            return self._pixels[0]
        pixels = from_parts(self._pixels) if self._source.layout.is_complex else self._pixels
        return given.like(pixels) if given else pixels

    @cached_property
    def _pixels(self) -> Array:
        if self.levels:
            return middle_level(self)._pixels  # noqa: SLF001
        source = self._source
        program = program_of(self.recipe)
        places = source.excerpts.places(source.layout) if source.excerpts else []
        if not places:
            return apply(program, source.given, source.layout)[0]
        pieces = zip(source.given, places, strict=True)
        joined: Array = np.ma.concatenate(
            [apply(program, piece[None], source.layout, origin=place)[0] for piece, place in pieces]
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
        if self.levels and self._source.reference:
            return float(np.mean([level.mse or 0 for level in self.levels]))
        return self._source.reference.squared_error(self._valid) if self._source.reference else None

    @property
    def psnr(self) -> float | None:
        """Peak signal-to-noise ratio of `image` in dB, if a reference was given."""
        return self._source.reference.psnr(self.mse or 0) if self._source.reference else None

    @cached_property
    def ssim(self) -> float | None:
        """Structural similarity of `image` to the reference, if one was given."""
        clean = self._source.reference
        frames = self._source.layout.frames
        if self.levels and clean:
            return float(np.mean([level.ssim or 0 for level in self.levels]))
        return clean.ssim(frames(clean.pixels), frames(self._valid)) if clean else None

    @property
    def best_trial(self) -> Trial | None:
        """The trial that was chosen."""
        return self._fit.best

    @property
    def best_mse_trial(self) -> Trial | None:
        """The trial that the reference would have chosen, if one was given."""
        if self.channels or self.levels:
            return None
        measured = [trial for trial in self.trials if math.isfinite(trial.metrics.get("mse", math.nan))]
        return min(measured, key=lambda trial: trial.metrics["mse"], default=None)

    @property
    def command(self) -> str | None:
        """For a `Command`, the line with the chosen values, quoted, with {input} and {output} left in."""
        program = self._fit.program
        denoiser = program.transforms[0].denoiser
        if isinstance(denoiser, Command) and len(program.transforms) == 1:
            return denoiser.line(program.transforms[0].params)
        return None

    def schedule(self, value: float) -> dict[str, Any]:
        """Return the parameters at any value of `by`, for a set that was tuned with one."""
        schedule = self._checked_schedule()
        params = schedule(value)
        if message := schedule.warning(value):
            warn(message)
        return params

    def write_schedule(self, path: PathLike) -> None:
        """Write the schedule as a CSV table, with a row for each level and one between each two."""
        rows = self._checked_schedule().table()
        columns = dict.fromkeys(name for row in rows for name in row)
        table.save(Path(path), [columns | row for row in rows])

    def _checked_schedule(self) -> Schedule:
        schedule = self._fit.program.schedule
        if not schedule:
            raise AutotuneError("this result has no schedule: pass by= to tune_set")
        return schedule

    def with_amount(self, amount: Any) -> "Result":
        """Return this result weaker or stronger than the tuned choice, without tuning again: see `tune`."""
        tuned = self._tuned or self
        fit = fit_of(tuned)
        source = source_of(tuned)
        program = fit.program.with_amount(amount)
        shares = amount_map_of(amount)
        if shares is not None:
            window_of(shares, source.places[0], (0, 0), "the map of the amount")  # fails now, not in a tile
        if source.is_reconstruction:
            return tuned
        channels = [channel.with_amount(amount) for channel in tuned.channels]
        levels = [level.with_amount(amount) for level in tuned.levels]
        if channels or levels:
            assessment = Assessment.of_channels(
                [assessment_of(part) for part in channels or levels if not fit_of(part).transform.is_copy]
            )
        else:
            risk = AmountRisk(assessment_of(tuned), fit.transform, source)
            assessment = risk.at(checked_amount(amount), shares)
        result = Result(
            replace(fit, program=program),
            assessment,
            source,
            ranking=tuned.ranking,
            channels=channels,
            stages=tuned.stages,
            levels=levels,
        )
        result.warnings = list(tuned.warnings)
        vars(result)["_tuned"] = tuned
        return result

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the pixels as plain data for JSON."""
        names = ["denoiser", "params", "objective", "search", "score", "good_range", "warnings"]
        names += ["estimated_gain", "estimated_input_mse", "estimated_mse"]
        if self._source.reference:
            names += ["mse", "psnr", "ssim"]
        data = {name: getattr(self, name) for name in names}
        data["diagnostics"] = [
            {"code": code_of(words), **getattr(words, "figures", {})} for words in self.warnings
        ]
        if command := self.command:
            data["command"] = command
        if schedule := self._fit.program.schedule:
            data["schedule"] = schedule.table()
        if self.channels and (names_of_channels := self._source.appearance.channel_names):
            data["channel_names"] = names_of_channels
        if self.against:
            data["against"] = self.against
        amount = program_of(self.recipe).transforms[0].amount
        if amount != TUNED:
            data["amount"] = amount
        data["noise"] = {
            "description": str(self.noise),
            "sigma": self.noise.sigma,
            "evidence": evidence_of(self),
        }
        if intensity := intensity_of(self):
            data["intensity"] = asdict(intensity) | intensity.columns()
        if self.best_mse_trial:
            data["best_mse_trial"] = asdict(self.best_mse_trial)
        data["trials"] = [asdict(trial) for trial in self.trials]
        for name in ("ranking", "channels", "stages", "levels"):
            if parts := getattr(self, name):
                data[name] = [part.to_dict() for part in parts]
        document: dict[str, Any] = plain(data)
        return document

    def fastest_within(self, db: float) -> Trial:
        """Return the quickest trial that is estimated to lose no more than `db` against the best."""
        return costs.fastest_within(self._fit, self._assessment, db)

    def importances(self) -> dict[str, float]:
        """Return how much each searched parameter mattered to the score, as shares that sum to 1."""
        return costs.importances(fit_of(middle_level(self)))

    def methods(self) -> str:
        """Return a paragraph for a paper's methods, with the version, the settings and citations."""
        from autotune.report.methods import paragraph

        return paragraph(self)

    def plot_time(self) -> "Figure":
        """Return a Matplotlib figure of each trial's estimated loss against its time."""
        from autotune.report.plots import time_figure

        return time_figure(self)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the search.

        For one parameter it shows the objective, Qpro, H and MSE against that. For several it shows the
        gain over the defaults, the search's progress, the importances, a map of two parameters and each one's
        leeway. For a schedule it shows the parameters against `by`.
        """
        from autotune.report.plots import search_figure

        return search_figure(self)

    def report(self, path: PathLike, *, title: str = "Denoising report") -> None:
        """Write one self-contained HTML page that shows why these parameters were chosen."""
        from autotune.report.page import write_report

        write_report(self, path, title=title)

    def __str__(self) -> str:
        from autotune.report.summary import summary

        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.denoiser} {self.params} by {self.objective}, {len(self.trials)} trials>"

    def _repr_html_(self) -> str:
        from autotune.report.page import notebook_view

        return notebook_view(self)


# The package's own ways into a result.


def fit_of(result: Result) -> Fit:
    return result._fit  # noqa: SLF001


def assessment_of(result: Result) -> Assessment:
    return result._assessment  # noqa: SLF001


def source_of(result: Result) -> Source:
    return result._source  # noqa: SLF001


def denoised_of(result: Result) -> Array:
    """The pixels that were tuned on, denoised, with NaN in the gaps."""
    return result._valid  # noqa: SLF001


def labelled_channels(result: Result) -> dict[str, Result]:
    return dict(zip(source_of(result).appearance.labels(len(result.channels)), result.channels, strict=True))


def denoised_channels(result: Result) -> dict[str, Result]:
    """By their labels, and without those that were only copied."""
    channels = labelled_channels(result).items()
    return {label: channel for label, channel in channels if not fit_of(channel).transform.is_copy}


def middle_level(result: Result) -> Result:
    """The level of a schedule that stands for the others in images, or else the result itself."""
    return result.levels[(len(result.levels) - 1) // 2] if result.levels else result


def members_of(result: Result) -> list[Result]:
    """The searches of a blend's members."""
    return [Result(member, Assessment(), source_of(result)) for member in fit_of(result).members]


def intensity_of(result: Result) -> IntensityChange | None:
    """The spots are those that any warning is about. The mean is the output's, if that has been made."""
    known = assessment_of(result).intensity
    if source_of(result).is_reconstruction or (known and "_pixels" not in vars(result)):
        return known
    whole = result._intensity  # noqa: SLF001
    parts = [intensity_of(channel) for channel in denoised_channels(result).values()] or [known or whole]
    spots = sorted(
        (group for part in parts if part for group in part.spots), key=lambda group: -group.flux_kept
    )
    # Of several channels, the one that keeps the least stands for each class.
    worst = {group.brightness: group for group in spots}
    return replace(whole, spots=tuple(worst[name] for name in ("faint", "bright") if name in worst))


def evidence_of(result: Result) -> str:
    """What the noise was found from, and the second exposure if that was the objective."""
    found = [
        part.noise.evidence or provenance.STATED_SIGMA
        for part in denoised_channels(result).values() or [result]
    ]
    if assessment_of(result).is_measured:
        found.append(provenance.SECOND_EXPOSURE)
    return ", and ".join(dict.fromkeys(found))
