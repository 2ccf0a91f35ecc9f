"""Rician magnitudes, as in MRI. Taking a magnitude lifts dark areas, by 1.25 sigma at black."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import BiasCorrection

_BLACK = math.sqrt(math.pi / 2)
_DEAD = 0.12  # sigmas: a denoised background is this rough, and the inverse is too steep there to follow it
_RAYLEIGH = 0.25  # variance over squared mean: 0.273 without signal, and this with one sigma of it
_BACKGROUND = 0.02  # of the pixels: enough empty background to measure


def rician_mean(signal: Array) -> Array:
    """The mean magnitude, in sigmas: sqrt(π/2) exp(-t) ((1 + 2t) I0(t) + 2t I1(t)), with t = signal² / 4."""
    t = signal**2 / 4
    return np.asarray(_BLACK * ((1 + 2 * t) * special.i0e(t) + 2 * t * special.i1e(t)))


@dataclass(frozen=True)
class Rician(BiasCorrection, Kind):
    name = "rician"
    sigma: float

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        """One image cannot prove that it is a magnitude, so the user must say so."""
        if cls.name not in image.requested:
            return None
        pixels = image.pixels
        if np.nanmin(pixels) < 0:
            raise AutotuneError("Rician magnitudes are never negative, but this image has negative values")
        means = local_mean(np.where(pixels > 0, pixels, np.nan), 3)
        means = means[pixels > 0]
        values = pixels[pixels > 0]
        sigma = float(image.noise.level(np.quantile(means, 0.7))) if means.size else 0.0
        if not sigma:
            return None
        # An empty background gives sigma more exactly than the noise's own spread does.
        background = float(np.quantile(means, _BACKGROUND))
        for _ in range(4):
            background = float(np.median(means[means < 1.2 * background]))
        dark = values[means < 1.2 * background]
        grain = np.mean(np.diff(dark) ** 2) / 2 if dark.size > 1 else 0  # mostly between neighbours
        is_empty = min(np.var(dark), grain) > _RAYLEIGH * np.mean(dark) ** 2
        return cls(background / _BLACK if is_empty else sigma)

    def corrected(self, output: Array) -> Array:
        signal = np.r_[0, np.geomspace(0.05, 1e4, 200)]
        means = rician_mean(signal)
        signal *= np.clip((means - _BLACK) / _DEAD - 1, 0, 1)
        correction = np.interp(output / self.sigma, np.r_[0, means], np.r_[0, signal - means])
        return np.asarray(output + self.sigma * correction)

    def description(self) -> str:
        return f"Rician magnitudes of sigma {short(self.sigma, 3)}, whose bias is undone"
