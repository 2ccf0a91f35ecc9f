"""Separate images, along an I axis, whose noise has different levels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.noise.tiles import TILE
from autotune.prepare.guard import Undo
from autotune.prepare.kind import Kind
from autotune.prepare.kinds.spatial_variance import divided
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import VarianceStabiliser

_COMPARED = 8  # images
_VARIES = 1.35  # the ratio of sigmas beyond which one level for all costs over 0.2 dB


@dataclass(frozen=True)
class ImageVariance(VarianceStabiliser, Kind):
    """Measures each image's own sigma, and scales the image so that this becomes `sigma`."""

    name = "separate images"
    sigma: float
    centre: float

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        frames = image.frames
        if cls.name not in image.requested or min(frames[0].shape[-3:-1]) < TILE:
            return None
        if image.stated_noise or image.photon_gain:
            return None
        chosen = np.unique(np.linspace(0, len(frames) - 1, _COMPARED).astype(int))
        sigmas = np.array([image.places[index].frame_sigma() for index in chosen])
        # Brighter images have more shot noise, which one level curve already follows.
        expected = [
            np.sqrt(np.nanmean(image.noise.level(frames[index][..., ::4, ::4, :]) ** 2)) for index in chosen
        ]
        for levels in (sigmas, quotient(sigmas, expected, at_zero=0)):
            if not 0 < _VARIES * levels.min() < levels.max():
                return None
        return cls(float(sigmas.min()), float(np.nanmean(image.pixels)))

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        return divided(frame, np.array(place.frame_sigma() / self.sigma or 1), self.centre)

    def description(self) -> str:
        return "that is the quietest image, and each of the others is denoised at its own level"
