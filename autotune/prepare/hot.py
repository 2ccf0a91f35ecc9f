"""Lone pixels far brighter than their neighbours."""

from dataclasses import dataclass

from autotune.core.types import Array
from autotune.image.pixels import has_impulses, hot_pixels
from autotune.prepare.guard import Guard, Undo, set_aside, unchanged


@dataclass(frozen=True)
class KeepHot(Guard):
    """A hot pixel may be a star, so it is neither removed nor spread."""

    sigma: float
    unless_impulses: bool  # for a denoiser whose job is to remove them

    def apply(self, frame: Array) -> tuple[Array, Undo]:
        if not self.sigma:
            return frame, unchanged
        hot = hot_pixels(frame, self.sigma)
        if self.unless_impulses and hot.any() and has_impulses(frame, self.sigma):
            return frame, unchanged
        return set_aside(frame, hot)
