"""Counts of few photons, whose total a measurement rests on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import quotient, short
from autotune.core.stored import renamed
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.prepare.guard import Undo
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Constraint


@dataclass(frozen=True)
class Photons(Constraint, Kind):
    """The output is not negative, and has as many photons as the input."""

    name = "photons"
    photon_gain: float = renamed("quantum", 1.0)
    mean: float = 0.0  # photons a pixel

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        photon_gain = image.photon_gain
        return cls(photon_gain, float(np.nanmean(image.pixels)) / photon_gain) if photon_gain else None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        def undo(output: Array) -> Array:
            output = np.maximum(output, 0)
            spatial = tuple(range(frame.ndim - 1))
            gain = quotient(np.nansum(frame, spatial), np.nansum(output, spatial), at_zero=0)
            return np.asarray(output * gain)

        return frame, undo

    def description(self) -> str:
        return f"few photons, {short(self.mean, 2)} a pixel"
