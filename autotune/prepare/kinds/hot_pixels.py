"""Lone pixels far brighter than all around them: a sensor's faults, or stars."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.image.local import interpolated, interpolation_error, neighbours
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, putting_back, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

REMOVE = "remove hot pixels"
_ABOVE = 6  # sigmas over the second brightest neighbour, which noise does not reach
_TOUCHING = 3  # pixels: more are a thin line
_SHARP = 1.8  # times the neighbours' own range; light that came through a lens spills into them
_GLINT = 0.25  # of the image's range: lower ones are its own highlights, and harm nothing
_SKEWED = 14  # sigmas: the median height at which they cannot be the tail of skewed noise


@dataclass(frozen=True)
class HotPixels(Separation, Kind):
    name = "hot pixels"
    sigma: float
    share: float
    remove: bool

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        sigma = image.rough_sigma
        remove = REMOVE in image.requested
        if not remove and (image.photon_gain or not sigma):
            return None
        sigma = sigma or float(np.nanmax(image.pixels) - np.nanmin(image.pixels)) / 255
        heights = _heights(image.pixels, sigma)
        hot = heights > 0
        step = cls(sigma, float(hot.mean()), remove)
        if remove:
            return step
        low, high = np.nanquantile(image.pixels[:, ::2, ::2], [0.01, 0.99])
        if not (hot.any() and np.median(heights[hot]) > max(_SKEWED * sigma, _GLINT * (high - low))):
            return None
        if np.count_nonzero(_heights(-image.pixels, sigma)) > hot.sum() / 2:
            return None  # as many lone dark pixels: a halftone or a dither
        if "speckle" in image.requested or image.estimate.is_speckled:
            return None
        return step

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        hot = _heights(frame, self.sigma) > 0
        return interpolated(frame, hot), unchanged if self.remove else putting_back(frame, hot)

    def description(self) -> str:
        return f"hot pixels, {self.share:.2%} of all, which are {'removed' if self.remove else 'kept'}"

    def advice(self) -> str | None:
        if self.remove:
            return None
        return (
            f"Lone bright pixels ({self.share:.2%} of all) are kept, since they may be stars. If they are "
            'hot pixels or fireflies, pass hot_pixels="remove".'
        )

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        if not self.remove:
            return 0.0
        return interpolation_error(frame, _heights(frame, self.sigma) > 0, noise.sigma)


def _heights(frame: Array, sigma: float) -> Array:
    """Return how far each hot pixel stands above its neighbours, and 0 elsewhere. Up to three may touch."""
    around = [neighbour[..., 1:-1, 1:-1, :] for neighbour in neighbours(_framed(frame))]
    count = sum((frame - neighbour > _ABOVE * sigma) | np.isnan(neighbour) for neighbour in around)
    candidates = (count >= 8 - (_TOUCHING - 1)) & np.isfinite(frame)
    heights = np.zeros(frame.shape)
    if not candidates.any():
        return heights
    # Falling order, with the missing neighbours last.
    ordered = -np.sort([-neighbour[candidates] for neighbour in around], axis=0)
    own = frame[candidates]
    lowest = np.fmin.reduce(ordered[:-1], axis=0)

    def above(rival: Array, sharpness: float) -> Array:
        least = np.maximum(_ABOVE * sigma, sharpness * (rival - lowest))
        return np.where(own - rival > least, own - rival, 0)

    lone = np.zeros(frame.shape)
    lone[candidates] = above(ordered[1], _SHARP)  # alone, or one of two
    heights[candidates] = above(ordered[2], 3 * _SHARP)  # one of three
    in_plane = np.zeros((3,) * frame.ndim, bool)
    in_plane[(1,) * (frame.ndim - 3)][..., 1] = True
    labels = ndimage.label(candidates, in_plane)[0]
    return np.where(np.bincount(labels.ravel())[labels] <= _TOUCHING, np.maximum(heights, lone), lone)


def _framed(frame: Array) -> Array:
    return np.pad(frame, [(0, 0)] * (frame.ndim - 3) + [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
