"""Scars: stretches of a scan line that jump, as when a scanning probe's tip catches."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_LENGTH = 11  # pixels, the shortest
_JUMP = 2.5  # sigmas, beyond both neighbouring lines
_FEWEST = 5


@dataclass(frozen=True)
class Scars(Separation, Kind):
    name = "scars"
    sigma: float

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        """A thin level line in the scene looks the same, so the user must ask."""
        return cls(image.rough_sigma) if cls.name in image.requested else None

    @classmethod
    def warning_if_suspected(cls, image: PreparedImage) -> str | None:
        pixels = image.pixels[:2]
        sigma = image.rough_sigma
        if pixels.shape[-1] > 1 or not sigma or image.has("stripes"):
            return None

        def count(planes: Array) -> int:
            marked = _scarred(planes, sigma, sharp=True)[0]
            # A line in the scene drifts into the next row, or has others close beside it.
            nearby = ndimage.maximum_filter(marked, (3, 2 * _LENGTH), axes=(1, 2))
            labels = ndimage.label(nearby[..., 0], np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)]))[0]
            return sum(rows.stop - rows.start <= 3 for _, rows, _ in ndimage.find_objects(labels))

        # A scene has upright lines too.
        along = count(pixels)
        if along < _FEWEST or along < 6 * count(pixels.swapaxes(1, 2)):
            return None
        return (
            "Some stretches of rows jump away from their neighbours, and are kept. If they are scan "
            'scars, pass noise="scars".'
        )

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        marked, between = _scarred(frame, self.sigma, sharp=False)
        return np.where(marked & np.isfinite(frame + between), between, frame), unchanged

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        """The ends of a scar, and faint ones, are missed: about a twentieth of their energy."""
        return 0.05 * float(np.nanmean((frame - self.apply(frame, Place.of((), frame.shape))[0]) ** 2))

    def description(self) -> str:
        return "scan scars, which are filled in from the rows beside them"


def _scarred(frame: Array, sigma: float, *, sharp: bool) -> tuple[Array, Array]:
    """Mark scars of up to two rows, or one if `sharp`, and return what the rows beside them suggest."""
    rows = np.arange(frame.shape[-3])
    marked = np.zeros(frame.shape, bool)
    between = frame
    distances = [(1, 1)] if sharp else [(1, 2), (2, 1), (1, 1)]  # to the sound rows above and below
    strictness = 1.6 if sharp else 1.0
    for up, down in distances:
        above = frame.take((rows - up).clip(0, len(rows) - 1), -3)
        below = frame.take((rows + down).clip(0, len(rows) - 1), -3)
        guess = (down * above + up * below) / (up + down)
        jump = ndimage.uniform_filter1d(np.nan_to_num(frame - guess), 3, -2)
        gap = ndimage.uniform_filter1d(np.nan_to_num(above - below), 3, -2)
        least = np.maximum(_JUMP * sigma, np.abs(gap)) * strictness
        long = [ndimage.grey_opening(sign * jump > least, _LENGTH, axes=(-2,)) for sign in (1, -1)]
        found = ndimage.maximum_filter1d(long[0] | long[1], 3, -2)
        marked = marked | found
        between = np.where(found, guess, between)
    return marked, between
