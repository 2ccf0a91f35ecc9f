"""The whole map from an input to its output: steps, denoiser, inverse steps, share and amount."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core.stored import Stored, added, renamed
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Unchanged
from autotune.denoisers.calls import run_frame, takes_user_dtype, uses_stack
from autotune.image import maps
from autotune.image.layout import Layout
from autotune.image.local import chequerboard
from autotune.image.pixels import inside_border
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.analysis import NoiseAnalysis
from autotune.prepare.step import Separation, Step, VarianceStabiliser, finite_or_nan, prepared
from autotune.recipes.amount import TUNED, Amount, at_amount, mixed, stronger
from autotune.recipes.tiles import Grid

_NOT_CHOSEN = "nothing, as the channel is copied"
_UNKNOWN_MARGIN = 48  # for a denoiser that does not say how far it looks, on a frame too large for memory


@dataclass(frozen=True, eq=False)
class Transform(Stored):
    """What is assessed and what a recipe stores, for one channel."""

    stored_name = "Setting"
    denoiser: Denoiser
    params: Params
    noise: NoiseModel  # what the denoiser sees
    steps: tuple[Step, ...] = renamed("remedies", ())
    share: float = 1.0  # of the denoiser's change that is applied; below 1 only in recipes of version 2
    amount: Amount = TUNED
    amount_map: Array | None = added(None)  # the share of the change at each pixel
    limits: tuple[float, float] | None = added(None)  # at which floats were clipped, and the output is too

    @classmethod
    def copying(cls) -> "Transform":
        """For a channel that the user left out."""
        return cls(Unchanged(), {}, replace(NoiseModel.white(0), evidence=_NOT_CHOSEN))

    @property
    def is_copy(self) -> bool:
        return self.noise.evidence == _NOT_CHOSEN

    @property
    def described(self) -> NoiseModel:
        return NoiseAnalysis(self.steps, self.noise).described if self.steps else self.noise

    def without_denoiser(self) -> "Transform":
        """Steps that only serve a denoiser go with it."""
        steps = tuple(step for step in self.steps if isinstance(step, Separation))
        noise = NoiseAnalysis([step for step in self.steps if step not in steps], self.noise).described
        return Transform(Unchanged(), {}, replace(noise, kinds=()), steps)

    def local_sigma(self, clean: Array, place: Place) -> Array:
        """The sigma at each pixel of a denoised frame. Over it, shot noise does not look like detail."""
        stabilisers = [step for step in self.steps if isinstance(step, VarianceStabiliser)]
        image, undo = prepared(stabilisers, finite_or_nan(clean), place)
        step = self.noise.level(np.nan_to_num(image).mean(-1, keepdims=True)) * chequerboard(image) / 8
        sigma = 4 * np.abs(undo(image + step) - undo(image - step))
        return np.asarray(np.fmax(sigma, 1e-3 * self.described.sigma or 1))

    def grid(self, layout: Layout, *, must_tile: bool) -> Grid | None:
        """Return how to cut a frame into tiles, or None to run it whole."""
        whole_axes = "".join(step.whole_axes for step in self.steps)
        if uses_stack(self.denoiser, layout):
            return Grid.for_stacks().uncut(whole_axes)
        margin = self.denoiser.margin(stronger(self.denoiser, self.params, max(*self.amount, 1)))
        if margin is None and not must_tile:
            return None
        dims = 3 if layout.volume else 2
        return Grid.usual(dims, _UNKNOWN_MARGIN if margin is None else margin).uncut(whole_axes)

    @property
    def is_plain_function(self) -> bool:
        """Whether calling the user's function by hand gives the same image."""
        return (
            takes_user_dtype(self.denoiser)
            and not self.steps
            and self.share == 1
            and self.amount == TUNED
            and self.amount_map is None
        )

    def run(self, frame: Array, place: Place, layout: Layout, dtype: np.dtype[Any]) -> Array:
        """Denoise a float piece of a frame that came from an image of this layout and type."""
        context = Context(self.noise.at(place, frame.shape[-3:-1]), layout, dtype.newbyteorder("="))
        output = at_amount(
            frame,
            self.amount,
            lambda factor: self._run(frame, place, context, stronger(self.denoiser, self.params, factor)),
        )
        if self.limits:  # an image that goes beyond them keeps what it has
            output = np.clip(output, np.fmin(frame, self.limits[0]), np.fmax(frame, self.limits[1]))
        if self.amount_map is not None:
            share = maps.window_of(self.amount_map, place, frame.shape[-3:-1], "the map of the amount")
            output = mixed(frame, output, share[..., None])
        if not uses_stack(self.denoiser, layout):
            return output
        # A stack's constant border could only be found by reading all of it, so each tile keeps its own.
        kept = frame.copy()
        inside = inside_border(frame)
        kept[inside] = output[inside]
        return kept

    def _run(self, frame: Array, place: Place, context: Context, params: Params) -> Array:
        if not self.steps and self.share == 1:
            return run_frame(self.denoiser, frame, context, params)
        known = np.isfinite(frame)
        if not known.any():
            return frame
        whole = known.all()
        image, undo = prepared(self.steps, frame if whole else np.where(known, frame, np.nan), place)
        output = run_frame(self.denoiser, image, context, params)
        output = undo(output if self.share == 1 else image + self.share * (output - image))
        return output if whole else np.where(known, output, frame)
