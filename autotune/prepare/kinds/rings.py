"""Rings in a CT slice, which faulty detector pixels draw around the axis of rotation."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_SIDE = 256  # of the middle, in which the centre is looked for
_CLEAR = 4  # times the profile that chance gives, in RMS


@dataclass(frozen=True)
class Rings(Separation, Kind):
    """Subtracts the fine detail's robust mean over the angle (after Sijbers and Postnov, 2004)."""

    name = "rings"
    centre: tuple[float, ...]  # rows and columns from the middle of the frame

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        """A round object on the axis draws rings too, so the user must ask."""
        if cls.name not in image.requested:
            return None
        detail, place = _middle(image)
        centre = np.zeros(2)
        for step, reach in ((2.0, 8), (0.5, 3), (0.125, 3)):
            tried = centre + step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
            centre = max(
                tried, key=lambda point: _strength(detail, _radii(place, detail.shape, tuple(point)))
            )
        return cls(tuple(centre.tolist()))

    @classmethod
    def warning_if_suspected(cls, image: PreparedImage) -> str | None:
        rows, columns = image.places[0].frame
        if image.frames[0].shape[-1] > 1 or rows != columns or rows < 64:
            return None
        detail, place = _middle(image)
        # The origin of a reconstruction is on the middle pixel, or between the middle four. A scene's
        # own curves show around a point beside it too.
        *middle, aside = (
            _strength(detail, _radii(place, detail.shape, (offset, offset))) for offset in (0, 0.5, 6)
        )
        if max(middle) < max(_CLEAR, 2 * aside):
            return None
        return (
            "There are rings around the middle, which are not removed. If they are a CT scan's faults, "
            'pass noise="rings".'
        )

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        result = frame.copy()
        radii = _radii(place, frame.shape[-3:-1], self.centre)
        bins = np.rint(2 * radii).astype(int)
        count = int(2 * radii.max()) + 2
        for *index, channel in np.ndindex(*frame.shape[:-3], frame.shape[-1]):
            plane = result[tuple(index)][..., channel]
            for _ in range(3):  # each round sees the rings that the last one's blur hid
                plane -= _profile(plane, bins, count)[bins]
        return result, unchanged

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        """Broad rings pass for the scene. Of independent ones, they have a tenth of the energy."""
        return 0.1 * float(np.nanmean((frame - self.apply(frame, Place.of((), frame.shape))[0]) ** 2))

    @property
    def whole_axes(self) -> str:
        return "YX"

    def description(self) -> str:
        return "rings around the axis, which are removed"


def _profile(plane: Array, bins: Array, count: int) -> Array:
    """Return the robust mean of the fine detail in each of `count` rings, which `bins` numbers."""
    detail = np.nan_to_num(plane - local_mean(plane[..., None], 3)[..., 0])
    profile = np.zeros(count)
    for _ in range(2):  # edges cross a ring only in places, and those get little say
        misfit = local_mean((detail - profile[bins])[..., None] ** 2, 2)[..., 0]
        usual = np.median(misfit)
        if not usual:  # most of the plane is explained exactly
            break
        weights = usual / np.maximum(misfit, usual / 2)
        total = np.bincount(bins.ravel(), (weights * detail).ravel(), count)
        weight = np.bincount(bins.ravel(), weights.ravel(), count)
        profile = total / (weight + 4 * np.median(weights))
    return profile


def _middle(image: PreparedImage) -> tuple[Array, Place]:
    """Return the sign of the fine detail in the middle of the frame, which edges cannot dominate."""
    shape = image.frames[0].shape
    window = (
        *(slice(length // 2, length // 2 + 1) for length in shape[:-3]),
        *(slice(max(length - _SIDE, 0) // 2, (length + _SIDE) // 2) for length in shape[-3:-1]),
    )
    piece = image.cut(0, window).mean(-1, keepdims=True)
    detail = np.nan_to_num(piece - local_mean(piece, 2)).reshape(piece.shape[-3:-1])
    return np.sign(detail), image.places[0].at(window)


def _radii(place: Place, size: tuple[int, ...], centre: tuple[float, ...]) -> Array:
    spans = zip(place.corner, size, place.frame, centre, strict=True)
    down, across = (start + np.arange(length) - (whole - 1) / 2 - at for start, length, whole, at in spans)
    return np.asarray(np.hypot(down[:, None], across))


def _strength(signs: Array, radii: Array) -> float:
    """The typical sum of the signs around a ring, in its standard errors."""
    bins = np.rint(radii).astype(int).ravel()
    scores = np.bincount(bins, signs.ravel()) / np.sqrt(np.bincount(bins) + 1)
    return math.sqrt(np.mean(np.minimum(scores**2, 100)))
