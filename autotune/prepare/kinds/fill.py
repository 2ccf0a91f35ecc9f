"""Fill values, such as -9999, that no tag declares."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.prepare.guard import Undo, putting_back
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_APART = 3  # times the range of all other values: no measurement lies that far out and repeats exactly
_CUSTOMARY = (-99999, -32768, -32767, -9999, -999, 32767, 9999)
_ABSURD = 1e20  # as the limits of the float types are
# Holes of 0, as in a depth map. Noise that was clipped at 0 would have values close to it too.
_HOLE_DEPTH = 8  # sigmas from all other values
_HOLE_SHARE = 0.005  # of the pixels
_SOLID = 0.8  # the share of marked pixels with a marked neighbour; impulses and hot pixels are alone


@dataclass(frozen=True)
class Fill(Separation, Kind):
    name = "fill"
    value: float

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        # A few such pixels do harm, so the extremes are taken from more than the usual sample.
        frames = image.frames[:: max(1, len(image.frames) // 8)]
        for pick in (np.fmin, np.fmax):
            value = float(pick.reduce([pick.reduce(frame, axis=None) for frame in frames]))
            others = image.pixels[np.isfinite(image.pixels) & (image.pixels != value)]
            if math.isfinite(value) and others.size and _is_fill(value, others, image):
                return cls(value)
        return None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        marked = frame == self.value
        return np.where(marked, np.nan, frame), putting_back(frame, marked)

    def description(self) -> str:
        return f"a fill value of {short(self.value)}, which is left as it is"


def _is_fill(value: float, others: Array, image: PreparedImage) -> bool:
    if not np.ptp(others):
        return False
    distance = np.abs(others - value).min()
    gap = distance / np.ptp(others)
    if (value in _CUSTOMARY or abs(value) > _ABSURD) and gap > 1 / _APART:
        return True
    marked = image.pixels == value
    in_pairs = (marked[:, 1:] & marked[:, :-1]).sum()
    if value == 0 and marked.mean() > _HOLE_SHARE:
        is_deep = distance > _HOLE_DEPTH * image.rough_sigma > 0
        if is_deep and not image.photon_gain and in_pairs > marked.sum() / 2:
            return True
    return bool(gap > _APART and in_pairs > _SOLID * marked.sum())
