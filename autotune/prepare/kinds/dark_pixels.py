"""Lone pixels far darker than a flat background around them: dead or weak ones, or dust."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.stored import added
from autotune.core.types import Array
from autotune.image.local import interpolated, neighbours
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, putting_back, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.kinds.hot_pixels import REMOVE
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_BELOW = 4.2  # sigmas under the neighbours' mean, which Gaussian noise reaches in one pixel of 30,000
_OF_CONTRAST = 0.3  # of the neighbours' range: the corner of a dark shape stands out by less
_RAREST = 5e-4  # of the pixels


@dataclass(frozen=True)
class DarkPixels(Separation, Kind):
    name = "dark pixels"
    sigma: float
    share: float
    remove: bool
    amid_detail: bool = added(False)  # look there too, since the sensor is known to have such faults

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels[:2]
        remove = REMOVE in image.requested
        sigma = image.rough_sigma
        if image.photon_gain or not sigma or image.has("random impulses"):
            return None
        dark = _dark(pixels, sigma)
        # Heavy tails, and noise that is stronger in places, have as many bright ones.
        excess = 2 if remove else 4  # someone who asks for removal has seen faults
        common = dark.sum() >= max(_RAREST * dark.size, 12, excess * _dark(-pixels, sigma).sum())
        deep = _dark(pixels, 1.3 * sigma).sum() > dark.sum() / 4  # the tail of skewed noise falls faster
        if common and deep and (remove or _beyond_the_noise(pixels, dark, image.estimate.model)):
            return cls(sigma, float(dark.mean()), remove, amid_detail=remove)
        # A few are faults only if they are darker than the scene itself gets.
        dead = _dark(pixels, 3 * sigma)
        if remove and dead.any() and np.median(pixels[dead]) < np.nanquantile(pixels[~dead], _RAREST):
            return cls(3 * sigma, float(dead.mean()), remove)
        return None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        dark = _dark(frame, self.sigma)
        if self.amid_detail:
            dark |= _darker_than_detail(frame, self.sigma)
        return interpolated(frame, dark), unchanged if self.remove else putting_back(frame, dark)

    def description(self) -> str:
        return f"dark pixels, {self.share:.2%} of all, which are {'removed' if self.remove else 'kept'}"

    def advice(self) -> str | None:
        if self.remove:
            return None
        return (
            f"Lone dark pixels ({self.share:.2%} of all) are kept. If they are faults, pass "
            'hot_pixels="remove".'
        )


def _beyond_the_noise(pixels: Array, dark: Array, noise: NoiseModel) -> bool:
    """Where the level differs from place to place, one sigma for the whole image is too low in some."""
    filled = interpolated(pixels, dark)
    sigma = noise.level(filled.mean(-1, keepdims=True))
    depth = (filled - pixels) / np.maximum(sigma, noise.sigma)
    return not noise.correlation_length and bool(np.median(depth[dark]) > _BELOW)


def _darker_than_detail(frame: Array, sigma: float) -> Array:
    """Edges and lines go on into a neighbour, so they are never far below the darkest one."""
    around = neighbours(frame)
    lowest = np.minimum.reduce(around)
    highest = np.maximum.reduce(around)
    return np.asarray(lowest - frame > np.maximum(_BELOW * sigma, _OF_CONTRAST * (highest - lowest)))


def _dark(frame: Array, sigma: float) -> Array:
    """The darkest neighbour is left out, so that two may touch."""
    around = neighbours(frame)
    lowest = np.minimum.reduce(around)
    highest = np.maximum.reduce(around)
    depth = (sum(around) - lowest) / 7 - frame
    dark: Array = depth > _BELOW * sigma
    second = np.sort([neighbour[dark] for neighbour in around], axis=0)[1]
    spread = highest[dark] - second
    # Noise alone spreads the neighbours over three sigmas. More is detail, which the pixel may belong to.
    dark[dark] = depth[dark] > np.maximum(spread, 4 * spread - 9 * sigma)
    return dark
