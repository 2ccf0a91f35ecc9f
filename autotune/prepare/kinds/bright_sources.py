"""Faint noise under a few very bright sources, as in a star field.

The sources carry their own shot noise, which no flat area shows. Anscombe's square root evens it out.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.image.local import PLANE, local_mean
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import VarianceStabiliser

_BRIGHT = 60  # sigmas above the background
_SPARSE = 0.85  # the share of the pixels that lie within five sigmas of it
_FLANKS = (3, 40)  # sigmas: bright enough to show shot noise, and too dim for their shape to pass for it
_FINEST = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)  # passes little of anything that came through a lens
_FEWEST = 50  # pixels on such flanks


def generalized_anscombe_transform(
    frame: Array, background: float, sigma: float, gain: float
) -> tuple[Array, Undo]:
    """z = 2 k (sqrt(1 + (y - background) / k) - 1) + background, with k = sigma ** 2 / gain.

    Noise of variance sigma ** 2 + gain (y - background) becomes noise of variance sigma ** 2.
    The inverse is the asymptotically unbiased one, which adds gain / 4. The transform is that of Murtagh
    et al. (1995), and Mäkitalo and Foi (2013), doi:10.1109/TIP.2012.2202675, compare its inverses.
    """
    knee = sigma**2 / gain

    def inverse(output: Array) -> Array:
        return np.asarray(output + np.maximum(output - background, -knee) ** 2 / (4 * knee) + gain / 4)

    above = np.maximum(frame - background, -0.75 * knee)  # further down, the root is too steep
    return frame - above + 2 * knee * (np.sqrt(1 + above / knee) - 1), inverse


@dataclass(frozen=True)
class BrightSources(VarianceStabiliser, Kind):
    name = "bright sources"
    ground: float  # the level of the background, under the name that recipes store
    sigma: float
    gain: float  # the variance that each unit of brightness adds

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels
        sigma = image.rough_sigma
        background = float(np.nanmedian(pixels))
        if image.photon_gain or image.has(VarianceStabiliser):
            return None
        if not sigma or np.nanmax(pixels) < background + _BRIGHT * sigma:
            return None
        if np.mean(np.abs(pixels - background) < 5 * sigma) < _SPARSE:
            return None
        excess = local_mean(pixels, 0.7) - background
        detail = pixels
        for axis in PLANE:
            detail = ndimage.correlate1d(detail, _FINEST, axis)
        nearby = ndimage.maximum_filter(excess, 5, axes=PLANE)
        flanks = (excess > _FLANKS[0] * sigma) & (nearby < _FLANKS[1] * sigma) & np.isfinite(detail)
        if image.stated_noise or flanks.sum() < _FEWEST:
            return cls(background, sigma, 0.0)
        gain = (np.mean(detail[flanks] ** 2) - sigma**2) / excess[flanks].mean()
        return cls(background, sigma, max(float(gain), 0.0))

    @property
    def _takes_root(self) -> bool:
        """With more gain, the background has so few photons that the level map serves better."""
        return 0 < self.gain < self.sigma / 4

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        if not self._takes_root:
            return frame, unchanged
        return generalized_anscombe_transform(frame, self.ground, self.sigma, self.gain)

    def description(self) -> str:
        return "a few very bright sources on a faint background"

    def advice(self) -> str:
        return (
            "Faint point sources lose flux when they are denoised. Measure on the input, or pass "
            'preserve="flux".'
        )

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        if not self._takes_root:
            return noise
        knots = self.ground + self.sigma * np.array([-min(2, 0.8 * self.sigma / self.gain), 0, 1e7])
        relative = 1 + (knots - self.ground) * self.gain / self.sigma**2
        parts = []
        for part in noise.components:
            variance = tuple((part.sigma**2 * relative).tolist())
            parts.append(replace(part, brightness=tuple(knots.tolist()), variance=variance, kind="shot"))
        return replace(noise, components=tuple(parts))
