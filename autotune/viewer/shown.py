"""A result as the panel shows it. Making one is slow, so that is done off the interface's thread."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from autotune.core.advice import for_viewer
from autotune.core.types import Array, Params
from autotune.denoisers.description import describe
from autotune.image.frames import Window, is_lazy
from autotune.recipes.amount import TUNED, Amount
from autotune.recipes.recipe import Recipe, program_of
from autotune.report.plots import amount_curve, amount_figure
from autotune.report.summary import facts
from autotune.tuning.result import Result
from autotune.viewer import views
from autotune.viewer.job import Job


@dataclass(frozen=True, eq=False)
class Shown:
    job: Job
    recipe: Recipe
    pixels: Any
    result: Result | None = None  # None for a loaded recipe
    errors: Sequence[tuple[float, float]] = ()  # estimated, at some amounts
    at_one: Array | None = None  # the tuned choice's pixels, if they are in memory
    mismatch: str | None = None  # between a loaded recipe's noise and the layer's
    curve: bytes = b""  # a PNG of `errors`

    @classmethod
    def tuned(cls, job: Job, options: Params, first: Window | None, check: Callable[..., None]) -> "Shown":
        job = job.loaded()
        result = job.tune(callback=check, **options)
        pixels = job.denoised(result.recipe, first)
        at_one = None if is_lazy(pixels) else pixels
        return cls(job, result.recipe, pixels, result, amount_curve(result), at_one).drawn()

    @classmethod
    def applied(cls, job: Job, recipe: Recipe, first: Window | None) -> "Shown":
        job = job.loaded()
        return cls(job, recipe, job.denoised(recipe, first), mismatch=job.noise_warning(recipe))

    def with_amount(self, amount: Any, first: Window | None) -> "Shown":
        recipe = self.recipe.with_amount(amount)
        result = self.result and self.result.with_amount(amount)
        is_at_hand = isinstance(amount, tuple) and amount == TUNED and self.at_one is not None
        pixels = self.at_one if is_at_hand else self.job.denoised(recipe, first)
        return replace(self, recipe=recipe, pixels=pixels, result=result).drawn()

    def drawn(self) -> "Shown":
        if not self.errors:
            return self
        curve = io.BytesIO()
        amount_figure(self.errors, self.amount[0]).savefig(curve, format="png", dpi=100)
        return replace(self, curve=curve.getvalue())

    def preview_pixels(self, amount: Amount) -> int:
        return views.preview_pixels(self.job, self.recipe, mixing=self._can_mix(amount))

    def previewed(self, amount: Amount, window: Window) -> Any:
        window = self.job.of_colour(window)
        if self.at_one is not None and self._can_mix(amount):
            patch = views.mixed_window(self.job, self.at_one, amount, window)
        else:
            patch = views.denoised_window(self.job, self.recipe.with_amount(amount), window)
        return views.patched(self.job, self.pixels, window, patch)

    def _can_mix(self, amount: Amount) -> bool:
        return self.at_one is not None and max(amount) <= 1

    @property
    def amount(self) -> Amount:
        return program_of(self.recipe).transforms[0].amount

    def in_words(self) -> str:
        if self.result is None:
            lines = [
                f"The recipe was tuned for: {self.recipe.noise}.",
                f"Parameters: {describe(self.recipe.params)}.",
                for_viewer(self.mismatch or ""),
            ]
        else:
            found = [
                f"{label.strip().capitalize()}: {text}."
                for label, text in facts(self.result)
                if label != "estimated MSE"
            ]
            lines = [
                f"Result for {self.job.name}",
                "\n".join(found),
                *(f"Warning: {for_viewer(warning)}" for warning in self.result.warnings),
            ]
        if is_lazy(self.pixels):
            lines.append(
                "This layer is large, so it is denoised as you look at it. To keep napari responsive "
                "meanwhile, turn on Render Layers Asynchronously in Preferences > Experimental."
            )
        if self.job.lower_levels:
            lines.append("Zoom in to see the result: the pyramid's lower levels are those of the input.")
        return "\n\n".join(filter(None, lines))
