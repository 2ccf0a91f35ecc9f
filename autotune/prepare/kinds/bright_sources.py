"""Faint noise under a few very bright sources, as in a star field.

The sources carry their own shot noise, which no flat area shows. Anscombe's square root evens it out.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.noise.model import NoiseModel
from autotune.prepare.local import PLANE, local_mean
from autotune.prepare.remedy import Evidence, Place, Remedy
from autotune.prepare.step import Undo, unchanged

_BRIGHT = 60  # sigmas above the ground
_SPARSE = 0.85  # the share of the pixels that lie within five sigmas of it
_FLANKS = (3, 40)  # sigmas: bright enough to show shot noise, and too dim for their shape to pass for it
_FINEST = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)  # passes little of anything that came through a lens
_FEWEST = 50  # pixels on such flanks


@dataclass(frozen=True)
class BrightSources(Remedy):
    name = "bright sources"
    stretches = True
    ground: float
    sigma: float
    gain: float  # the variance that each unit of brightness adds

    @classmethod
    def recognise(cls, evidence: Evidence) -> Self | None:
        pixels, sigma = evidence.pixels, evidence.rough_sigma
        ground = float(np.nanmedian(pixels))
        if (
            not sigma
            or np.nanmax(pixels) < ground + _BRIGHT * sigma
            or any(each.changes_level for each in evidence.remedies)
        ):
            return None
        if np.mean(np.abs(pixels - ground) < 5 * sigma) < _SPARSE:
            return None
        excess, detail = local_mean(pixels, 0.7) - ground, pixels
        for axis in PLANE:
            detail = ndimage.correlate1d(detail, _FINEST, axis)
        nearby = ndimage.maximum_filter(excess, 5, axes=PLANE)
        flanks = (excess > _FLANKS[0] * sigma) & (nearby < _FLANKS[1] * sigma) & np.isfinite(detail)
        if evidence.given or flanks.sum() < _FEWEST:
            return cls(ground, sigma, 0.0)
        gain = (np.mean(detail[flanks] ** 2) - sigma**2) / excess[flanks].mean()
        return cls(ground, sigma, max(float(gain), 0.0))

    @property
    def _takes_root(self) -> bool:
        """With more gain, the ground has so few photons that the level map serves better."""
        return 0 < self.gain < self.sigma / 4

    def model(self, evidence: Evidence) -> NoiseModel | None:
        flank = self.ground + _FLANKS[1] * self.sigma
        if self._takes_root or evidence.fitted.level(flank) > 2 * evidence.fitted.level(self.ground):
            return None
        return self._with_shot_noise(evidence.fitted)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        if not self._takes_root:
            return frame, unchanged
        knee = self.sigma**2 / self.gain  # where the variance has doubled

        def undo(output: Array) -> Array:
            return np.asarray(
                output + np.maximum(output - self.ground, -knee) ** 2 / (4 * knee) + self.gain / 4
            )

        lifted = np.maximum(frame - self.ground, -0.75 * knee)
        return frame - lifted + 2 * knee * (np.sqrt(1 + lifted / knee) - 1), undo

    def words(self) -> str:
        return "a few very bright sources on a faint ground"

    def advice(self) -> str:
        return "Faint point sources shrink when they are denoised: measure their flux on the input."

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        return self._with_shot_noise(noise) if self._takes_root else noise

    def _with_shot_noise(self, noise: NoiseModel) -> NoiseModel:
        if not self.gain:
            return noise
        knots = self.ground + self.sigma * np.array([-min(2, 0.8 * self.sigma / self.gain), 0, 1e7])
        parts = (
            replace(
                part,
                brightness=tuple(knots.tolist()),
                variance=tuple(
                    (part.sigma**2 * (1 + (knots - self.ground) * self.gain / self.sigma**2)).tolist()
                ),
                kind="shot",
            )
            for part in noise.components
        )
        return replace(noise, components=tuple(parts))
