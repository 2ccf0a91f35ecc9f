"""Fill values, such as -9999, that no tag declares."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.prepare.guard import Undo
from autotune.prepare.inspection import Inspection
from autotune.prepare.kind import Kind
from autotune.prepare.step import Separation

_APART = 3  # times the range of all other values: no measurement lies that far out and repeats exactly
_CUSTOMARY = (-99999, -32768, -32767, -9999, -999, 32767, 9999)
_ABSURD = 1e20
_HOLES = 8  # sigmas
_SOLID = 0.8  # the share of marked pixels with a marked neighbour; impulses and hot pixels are alone


@dataclass(frozen=True)
class Fill(Separation, Kind):
    name = "fill"
    value: float

    @classmethod
    def recognise(cls, inspection: Inspection) -> Self | None:
        # A few such pixels do harm, so the extremes are taken from more than the usual sample.
        frames = inspection.frames[:: max(1, len(inspection.frames) // 8)]
        for pick in (np.fmin, np.fmax):
            value = float(pick.reduce([pick.reduce(frame, axis=None) for frame in frames]))
            others = inspection.pixels[np.isfinite(inspection.pixels) & (inspection.pixels != value)]
            if not math.isfinite(value) or not others.size or not (span := np.ptp(others)):
                continue
            gap = np.abs(others - value).min() / span
            if (value in _CUSTOMARY or abs(value) > _ABSURD) and gap > 1 / _APART:
                return cls(value)
            marked = inspection.pixels == value
            # Holes of 0, as in a depth map: noise that was clipped there would have values close to it too.
            if (
                value == 0
                and marked.mean() > 0.005
                and np.abs(others).min() > _HOLES * inspection.rough_sigma > 0
                and not inspection.photon_gain
                and (marked[:, 1:] & marked[:, :-1]).sum() > marked.sum() / 2
            ):
                return cls(value)
            if gap > _APART and (marked[:, 1:] & marked[:, :-1]).sum() > _SOLID * marked.sum():
                return cls(value)
        return None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        marked = frame == self.value
        return np.where(marked, np.nan, frame), lambda output: np.where(marked, frame, output)

    def words(self) -> str:
        return f"a fill value of {short(self.value)}, which is left as it is"
