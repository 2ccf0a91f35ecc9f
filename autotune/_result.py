"""What `tune` returns."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from autotune._files import PathLike
from autotune._layout import Layout
from autotune._optimise import Outcome
from autotune._recipe import Recipe
from autotune._reference import Reference
from autotune._summary import plain, summary
from autotune._types import Array
from autotune.search.loop import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Source:
    """The image that was tuned on."""

    image: Array
    layout: Layout
    reference: Reference | None
    given_noise: Any = None

    def channels(self) -> list["Source"]:
        images = self.layout.channels(self.image)
        references: list[Reference | None] = [None] * len(images)
        if self.reference:
            references = [
                replace(self.reference, pixels=each) for each in self.layout.channels(self.reference.pixels)
            ]
        return [
            Source(image, self.layout.of_channel, clean, self.given_noise)
            for image, clean in zip(images, references, strict=True)
        ]


class Result:
    """The chosen parameters, the evidence for them, and the denoised image.

    Attributes
    ----------
    denoiser, objective, search : str
        What was used; "auto" objectives and searches are given by what they came to.
    params : dict
        Every parameter, tuned or fixed.
    score : float or None
        The objective's value at `params`.
    trials : list of Trial
    warnings : list of str
    noise : NoiseModel
    recipe : Recipe
    estimated_input_mse, estimated_mse : float or None
        Blind estimates before and after, when the objective was "sure".
    good_range : (low, high) or None
        The values of a single parameter that score about as well: within 0.1 dB for "sure" and "mse".
    ranking : list of Result
        For a list of denoisers, best first.
    channels, stages : list of Result
        For separately tuned channels, and for the steps of a chain.
    """

    def __init__(
        self,
        denoiser: str,
        outcome: Outcome,
        recipe: Recipe,
        source: Source,
        *,
        ranking: Sequence["Result"] = (),
        channels: Sequence["Result"] = (),
        stages: Sequence["Result"] = (),
    ) -> None:
        self._outcome, self._source = outcome, source
        self.denoiser, self.objective, self.search = denoiser, outcome.objective, outcome.search
        self.params, self.trials, self.warnings = dict(outcome.params), outcome.trials, outcome.warnings
        self.score = outcome.best.score if outcome.best else None
        self.recipe, self.noise, self.good_range = recipe, recipe.noise, outcome.good_range
        self.estimated_input_mse = outcome.errors[0] if outcome.errors else None
        self.estimated_mse = outcome.errors[1] if outcome.errors else None
        self.ranking, self.channels, self.stages = list(ranking), list(channels), list(stages)

    @cached_property
    def image(self) -> Array:
        """The whole image at `params`, in its own shape and dtype. Denoised on first use, then kept."""
        return self.recipe._apply(self._source.image, self._source.layout)

    @cached_property
    def mse(self) -> float | None:
        """Mean squared error of `image` against the reference, if one was given."""
        return self._source.reference.squared_error(self.image) if self._source.reference else None

    @property
    def psnr(self) -> float | None:
        """Peak signal-to-noise ratio of `image` in dB, if a reference was given."""
        return self._source.reference.psnr(self.mse or 0) if self._source.reference else None

    @cached_property
    def ssim(self) -> float | None:
        """Structural similarity of `image` to the reference, if one was given."""
        clean, frames = self._source.reference, self._source.layout.frames
        return clean.ssim(frames(clean.pixels), frames(self.image)) if clean else None

    @property
    def best_trial(self) -> Trial | None:
        """The trial that was chosen."""
        return self._outcome.best

    @property
    def best_mse_trial(self) -> Trial | None:
        """The trial that the reference would have chosen, if one was given."""
        measured = [trial for trial in self.trials if math.isfinite(trial.metrics.get("mse", math.nan))]
        return None if self.channels else min(measured, key=lambda trial: trial.metrics["mse"], default=None)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the pixels as plain data for JSON."""
        names = ["denoiser", "params", "objective", "search", "score", "good_range", "warnings"]
        names += [
            "estimated_input_mse",
            "estimated_mse",
            *(["mse", "psnr", "ssim"] if self._source.reference else []),
        ]
        data = {name: getattr(self, name) for name in names}
        data["noise"] = {"description": str(self.noise), "sigma": self.noise.sigma}
        if self.best_mse_trial:
            data["best_mse_trial"] = asdict(self.best_mse_trial)
        data["trials"] = [asdict(trial) for trial in self.trials]
        for name in ("ranking", "channels", "stages"):
            if parts := getattr(self, name):
                data[name] = [part.to_dict() for part in parts]
        document: dict[str, Any] = plain(data)
        return document

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the objective, Qpro, H and MSE against the parameters."""
        from autotune.report.plots import curves

        return curves(self)

    def report(self, path: PathLike, *, title: str = "Denoising report") -> None:
        """Write one self-contained HTML page that shows why these parameters were chosen."""
        from autotune.report.page import write_report

        write_report(self, path, title=title)

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.denoiser} {self.params} by {self.objective}, {len(self.trials)} trials>"

    def _repr_html_(self) -> str:
        from autotune.report.page import notebook_view

        return notebook_view(self)
