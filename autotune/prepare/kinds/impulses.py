"""Salt and pepper: pixels that jump to the lowest or highest value, whatever the scene."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from autotune.core.types import Array
from autotune.image.local import PLANE, interpolated, interpolation_error, local_mean, neighbours
from autotune.image.place import Place
from autotune.noise.mad import mad_sigma
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_JUMP = 5  # sigmas: clipped noise reaches the limits too, but only from nearby
_RAREST = 0.001  # of the pixels
_COMMONEST = 0.7  # of the pixels: with more, too few are left to fill them in from
_SALT_ALONE = 0.01  # fewer white pixels than this, and no black ones, may be stars
_CLUSTERED = 3  # times chance: text and lines have such neighbours far more often
_PERIODIC = 40  # times the mean power; chance reaches about 12 in a spectrum of this size
_ABRUPT = 3  # jumps that end exactly at the limit, over those that end just short of it


@dataclass(frozen=True)
class Impulses(Separation, Kind):
    name = "impulses"
    values: tuple[float, ...]
    share: float
    sigma: float

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels
        low, high = _limits(pixels)
        if image.photon_gain:
            return None
        extreme = (pixels == low) | (pixels == high)
        if not _RAREST < extreme.mean() < _COMMONEST:
            return None
        others = np.where(extreme, np.nan, pixels)
        sigma = max(mad_sigma(np.moveaxis(others, -1, 0)), (high - low) / 255)
        usual = local_mean(others, 1.5)
        jump = max(_JUMP * sigma, (high - low) / 5)
        shares = {value: _share(pixels, usual, value, jump, sigma) for value in (low, high)}
        if not shares[low] and shares[high] < _SALT_ALONE:
            return None
        return cls(tuple(value for value, share in shares.items() if share), sum(shares.values()), sigma)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        return interpolated(frame, self._struck(frame)), unchanged

    def _struck(self, frame: Array) -> Array:
        """A pixel at a limit is sound if most of its neighbours are there too, as in a highlight."""
        struck = np.zeros(frame.shape, bool)
        for value in self.values:
            near = np.abs(frame - value) <= 2 * self.sigma
            share_near = ndimage.uniform_filter(near.astype(float), 5, axes=PLANE)
            struck |= (frame == value) & (share_near < 0.5 + self.share / 2)
        return struck

    def description(self) -> str:
        return f"salt and pepper in {self.share:.1%} of the pixels, which are filled in from their neighbours"

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        return interpolation_error(frame, self._struck(frame), noise.sigma)


def _limits(pixels: Array) -> tuple[float, float]:
    """Return the outermost values that are common. Noise that was not clipped reaches beyond them."""
    values, counts = np.unique(pixels[np.isfinite(pixels)], return_counts=True)
    common = values[counts >= max(_RAREST / 2 * pixels.size, 10)]
    middle = (values[0] + values[-1]) / 2
    low = common[0] if len(common) and common[0] < middle else values[0]
    high = common[-1] if len(common) and common[-1] > middle else values[-1]
    return float(low), float(high)


def _share(pixels: Array, usual: Array, value: float, jump: float, sigma: float) -> float:
    """The share of pixels that jump to `value` at random, or 0."""
    far = np.abs(usual - value) > jump
    struck = far & (pixels == value)
    share = struck.sum() / max(far.sum(), 1)
    # If only the surroundings of a few outliers are far from the value, they say nothing of the image.
    if share < _RAREST / 2 or struck.sum() < 10 or far.mean() < 0.1 or share > _COMMONEST:
        return 0.0
    nearly = far & (pixels != value) & (np.abs(pixels - value) < 2 * sigma)
    beside = np.mean([neighbour[struck].mean() for neighbour in neighbours(pixels == value)[:4]])
    if struck.sum() < _ABRUPT * nearly.sum() or beside > _CLUSTERED * share + 0.02:
        return 0.0
    # Halftone dots are alone too, but on a grid.
    power = np.abs(fft.rfft2((struck - share * far).sum(-1))) ** 2
    return 0.0 if power.max() > _PERIODIC * power.mean() else float(share)
