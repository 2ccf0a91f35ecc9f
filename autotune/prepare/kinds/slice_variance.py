"""A level that varies along a stack, as between the bands of a spectrum."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from autotune.core.stored import added
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.kinds.spatial_variance import divided
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import VarianceStabiliser

_BLOCK = 8
_SIDE = 128
_MOST_SLICES = 256
_FEWEST = 36  # blocks in a slice, for its level to be good to 5%
_QUIET = 0.4  # the share of them that is measured
_VARIES = 1.35  # in sigma, between the calmer and the rougher slices; sampling gives 1.15
_WHITE = 1.6  # middle over fine frequencies in those blocks; texture has more


@dataclass(frozen=True)
class SliceVariance(VarianceStabiliser, Kind):
    """Divides each slice by its relative noise level."""

    name = "uneven slices"
    stored_name = "UnevenSlices"
    levels: tuple[float, ...]  # evenly spaced along the stack, with a mean square of 1
    centre: float
    slices: int = added(0)  # in the stack that it was measured on

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        shape = image.frames[0].shape
        slices = image.places[0].slices
        if slices < 3 or image.stated_noise or image.photon_gain or image.has(VarianceStabiliser):
            return None
        rows, columns = map(_central_blocks, shape[1:3])
        if (rows.stop - rows.start) * (columns.stop - columns.start) < _FEWEST * _BLOCK**2:
            return None
        # Excerpts hold different parts of the stack.
        held = {
            (place.first_slice + at) / max(place.slices - 1, 1): (index, (slice(at, at + 1), rows, columns))
            for index, place in enumerate(image.places)
            for at in range(shape[0])
        }
        chosen = np.linspace(0, len(held) - 1, min(len(held), _MOST_SLICES)).astype(int)
        positions = np.array(sorted(held))[chosen]
        measures = [_measure(image.cut(*held[position])[0]) for position in positions]
        fine, middle, brightness = np.array(measures).T
        if not (fine > 0).all():
            return None
        low, high = np.quantile(fine, [0.1, 0.9])
        if high < _VARIES**2 * low:
            return None
        coarseness = middle / fine
        if np.median(coarseness[fine >= high]) > _WHITE * max(np.median(coarseness[fine <= low]), 1):
            return None
        expected = image.noise.level(brightness) ** 2
        if not expected.all():  # what varies is not the model's noise
            return None
        low, high = np.quantile(fine / expected, [0.1, 0.9])
        if high < _VARIES**2 * low:  # brightness explains it
            return None
        fine = np.interp(np.linspace(0, 1, min(slices, _MOST_SLICES)), positions, fine)
        return cls(tuple(np.sqrt(fine / fine.mean()).tolist()), float(brightness.mean()), slices)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        if place.slices == 1:
            return frame, unchanged
        indices = place.first_slice + np.arange(len(frame) if frame.ndim == 4 else 1)
        level = np.interp(indices / (place.slices - 1), np.linspace(0, 1, len(self.levels)), self.levels)
        return divided(frame, level.reshape(-1, *[1] * (frame.ndim - 1)), self.centre)

    def size_warning(self, place: Place) -> str | None:
        if self.slices in (0, place.slices):
            return None
        return f"The recipe's noise levels are for a stack of {self.slices} slices, not {place.slices}."

    def description(self) -> str:
        return f"a level that varies {max(self.levels) / min(self.levels):.1f}-fold along the stack"


def _central_blocks(length: int) -> slice:
    start = max(length - _SIDE, 0) // 2
    return slice(start, start + min(length, _SIDE) // _BLOCK * _BLOCK)


def _measure(plane: Array) -> tuple[float, float, float]:
    """Return the fine and middle energy and the brightness of the blocks with the least coarse energy."""
    basis = fft.dct(np.eye(_BLOCK), axis=0, norm="ortho")
    order = np.indices((_BLOCK, _BLOCK)).sum(0)
    grid = plane.mean(-1).reshape(len(plane) // _BLOCK, _BLOCK, -1, _BLOCK)
    blocks = grid.swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)
    energy = (basis @ blocks @ basis.T) ** 2
    coarse = energy[:, (order > 0) & (order < 5)].mean(1)
    if np.count_nonzero(coarse > 0) < _FEWEST:
        return 0.0, 0.0, 0.0
    quiet = (coarse > 0) & (coarse <= np.quantile(coarse[coarse > 0], _QUIET))
    fine = float(energy[quiet][:, order >= 8].mean())
    middle = float(energy[quiet][:, (order >= 5) & (order < 8)].mean())
    return fine, middle, float(blocks[quiet].mean())
