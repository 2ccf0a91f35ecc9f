"""Lone pixels far brighter than all around them: a sensor's faults, or stars."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.types import Array
from autotune.noise.model import NoiseModel
from autotune.prepare.local import interpolated, interpolation_error, neighbours
from autotune.prepare.remedy import Evidence, Place, Remedy
from autotune.prepare.step import Undo, unchanged

REMOVE = "remove hot pixels"
_ABOVE = 6  # sigmas over the second brightest neighbour, which noise does not reach
_SHARP = 2  # times the neighbours' own range; light that came through a lens spills into them
_GLINT = 0.6  # of the picture's range: lower ones are its own highlights, and harm nothing
_SKEWED = 14  # sigmas: the median height at which they cannot be the tail of skewed noise


@dataclass(frozen=True)
class HotPixels(Remedy):
    name = "hot pixels"
    sigma: float
    share: float
    remove: bool

    @classmethod
    def recognise(cls, evidence: Evidence) -> Self | None:
        sigma, remove = evidence.rough_sigma, REMOVE in evidence.named
        if evidence.has("photons") or evidence.has("speckle") or not (sigma or remove):
            return None
        sigma = sigma or float(np.nanmax(evidence.pixels) - np.nanmin(evidence.pixels)) / 255
        heights = _heights(evidence.pixels, sigma)
        hot = heights > 0
        low, high = np.nanquantile(evidence.pixels[:, ::2, ::2], [0.01, 0.99])
        if remove or (hot.any() and np.median(heights[hot]) > max(_SKEWED * sigma, _GLINT * (high - low))):
            return cls(sigma, float(hot.mean()), remove)
        return None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        hot = _heights(frame, self.sigma) > 0
        return interpolated(frame, hot), unchanged if self.remove else lambda output: np.where(
            hot, frame, output
        )

    def words(self) -> str:
        return f"hot pixels, {self.share:.2%} of all, which are {'removed' if self.remove else 'kept'}"

    def advice(self) -> str | None:
        if self.remove:
            return None
        return (
            f"Lone bright pixels ({self.share:.2%} of all) are kept, since they may be stars. If they are hot pixels, "
            'pass hot_pixels="remove" (--hot-pixels remove).'
        )

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        return interpolation_error(frame, _heights(frame, self.sigma) > 0, noise) if self.remove else 0.0


def _heights(frame: Array, sigma: float) -> Array:
    """Return how far each hot pixel stands above its neighbours, and 0 elsewhere."""
    first = second = np.full(frame.shape, -np.inf)
    for each in (around := neighbours(frame)):
        second, first = np.fmax(second, np.minimum(first, each)), np.fmax(first, each)
    with np.errstate(invalid="ignore"):
        heights = np.where(np.isfinite(second) & (frame - second > _ABOVE * sigma), frame - second, 0)
    found = heights > 0
    ordered = np.sort([each[found] for each in around], axis=0)
    heights[found] *= heights[found] > _SHARP * (second[found] - np.fmin(ordered[1], second[found]))
    return heights
