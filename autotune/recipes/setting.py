"""A denoiser at its parameters, with the steps around it, for one channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import run_frame, takes_user_dtype, weighs_slices
from autotune.image.layout import Layout
from autotune.noise.model import NoiseModel
from autotune.prepare.remedy import Place, Remedy, prepared
from autotune.prepare.survey import Survey
from autotune.recipes.amount import TUNED, Amount, at_amount, stronger
from autotune.recipes.tiles import Grid

_UNKNOWN_MARGIN = 48  # for a denoiser that does not say how far it looks, on a frame too large for memory


@dataclass(frozen=True)
class Setting:
    denoiser: Denoiser
    params: Params
    noise: NoiseModel  # what the denoiser sees
    remedies: tuple[Remedy, ...] = ()
    share: float = 1.0  # of the denoiser's change, that is trusted
    amount: Amount = TUNED  # the user's taste

    @property
    def described(self) -> NoiseModel:
        return Survey(self.remedies, self.noise).described if self.remedies else self.noise

    def grid(self, layout: Layout, *, must_tile: bool) -> Grid | None:
        """Return how to cut a frame into tiles, or None to run it whole."""
        if layout.volume and weighs_slices(self.denoiser):
            return Grid.for_stacks()
        margin = self.denoiser.margin(stronger(self.denoiser, self.params, max(*self.amount, 1)))
        if margin is None and not must_tile:
            return None
        return Grid.usual(3 if layout.volume else 2, _UNKNOWN_MARGIN if margin is None else margin)

    @property
    def is_plain_function(self) -> bool:
        """Whether calling the user's function by hand gives the same image."""
        return (
            takes_user_dtype(self.denoiser) and not self.remedies and self.share == 1 and self.amount == TUNED
        )

    def run(self, frame: Array, place: Place, layout: Layout, dtype: np.dtype[Any]) -> Array:
        """Denoise a float piece of a frame that came from an image of this layout and type."""
        context = Context(self.noise, layout, dtype.newbyteorder("="))
        return at_amount(
            frame,
            self.amount,
            lambda factor: self._run(frame, place, context, stronger(self.denoiser, self.params, factor)),
        )

    def _run(self, frame: Array, place: Place, context: Context, params: Params) -> Array:
        if not self.remedies and self.share == 1:
            return run_frame(self.denoiser, frame, context, params)
        known = np.isfinite(frame)
        if not known.any():
            return frame
        whole = known.all()
        image, undo = prepared(self.remedies, frame if whole else np.where(known, frame, np.nan), place)
        output = run_frame(self.denoiser, image, context, params)
        output = undo(output if self.share == 1 else image + self.share * (output - image))
        return output if whole else np.where(known, output, frame)
