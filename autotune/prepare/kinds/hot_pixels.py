"""Lone pixels far brighter than all around them: a sensor's faults, or stars."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.image.local import interpolated, interpolation_error, neighbours
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.inspection import Inspection
from autotune.prepare.kind import Kind
from autotune.prepare.step import Separation

REMOVE = "remove hot pixels"
_ABOVE = 6  # sigmas over the second brightest neighbour, which noise does not reach
_TOUCHING = 3
_SHARP = 1.8  # times the neighbours' own range; light that came through a lens spills into them
_GLINT = 0.25  # of the picture's range: lower ones are its own highlights, and harm nothing
_SKEWED = 14  # sigmas: the median height at which they cannot be the tail of skewed noise


@dataclass(frozen=True)
class HotPixels(Separation, Kind):
    name = "hot pixels"
    sigma: float
    share: float
    remove: bool

    @classmethod
    def recognise(cls, inspection: Inspection) -> Self | None:
        sigma = inspection.rough_sigma
        remove = REMOVE in inspection.named
        if not remove and (inspection.photon_gain or not sigma):
            return None
        sigma = sigma or float(np.nanmax(inspection.pixels) - np.nanmin(inspection.pixels)) / 255
        heights = _heights(inspection.pixels, sigma)
        hot = heights > 0
        low, high = np.nanquantile(inspection.pixels[:, ::2, ::2], [0.01, 0.99])
        if remove or (hot.any() and np.median(heights[hot]) > max(_SKEWED * sigma, _GLINT * (high - low))):
            if not remove and np.count_nonzero(_heights(-inspection.pixels, sigma)) > hot.sum() / 2:
                return None  # as many lone dark pixels: a halftone or a dither
            if not remove and ("speckle" in inspection.named or inspection.estimate.is_speckled):
                return None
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
            f"Lone bright pixels ({self.share:.2%} of all) are kept, since they may be stars. If they are "
            'hot pixels or fireflies, pass hot_pixels="remove".'
        )

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        return (
            interpolation_error(frame, _heights(frame, self.sigma) > 0, noise.sigma) if self.remove else 0.0
        )


def _heights(frame: Array, sigma: float) -> Array:
    """Return how far each hot pixel stands above its neighbours, and 0 elsewhere. Up to three may touch."""
    around = [each[..., 1:-1, 1:-1, :] for each in neighbours(_framed(frame))]
    count = sum((frame - each > _ABOVE * sigma) | np.isnan(each) for each in around)
    found = (count >= 8 - (_TOUCHING - 1)) & np.isfinite(frame)
    heights = np.zeros(frame.shape)
    if not found.any():
        return heights
    # Falling order, with the missing neighbours last.
    ordered = -np.sort([-each[found] for each in around], axis=0)
    own = frame[found]
    lowest = np.fmin.reduce(ordered[:-1], axis=0)
    paired, tripled = (
        np.where(own - rival > np.maximum(_ABOVE * sigma, sharp * (rival - lowest)), own - rival, 0)
        for rival, sharp in ((ordered[1], _SHARP), (ordered[2], 3 * _SHARP))
    )
    lone = np.zeros(frame.shape)
    lone[found] = paired
    heights[found] = tripled
    touching = np.pad(
        np.ones((1,) * (frame.ndim - 3) + (3, 3, 1), bool),
        [(1, 1)] * (frame.ndim - 3) + [(0, 0), (0, 0), (1, 1)],
    )
    labels = ndimage.label(found, touching)[0]
    # More are a thin line.
    return np.where(np.bincount(labels.ravel())[labels] <= _TOUCHING, np.maximum(heights, lone), lone)


def _framed(frame: Array) -> Array:
    return np.pad(frame, [(0, 0)] * (frame.ndim - 3) + [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
