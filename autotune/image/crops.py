"""Choose the part of an image to tune on, so that tuning time does not grow with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt, prod

import numpy as np

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.pixels import channel_mean, inside_border

Crop = tuple[int, tuple[slice, ...]]  # a frame's index and a window in it

_WHOLE_PIXELS = 150_000  # up to here cropping saves too little
_WHOLE_STACK = 420_000  # the same for a stack, whose crops need depth too
# The sides of crops, in pixels. The collage has about 100,000, however they are cut.
_CELL = 80
_CELLS = 16
_SMALL_CELL = 64  # where the usual crops would be over a quarter of the image
_LARGE_CELL = 176  # for denoisers that look far
_LARGE_CELLS = 4
_VOLUME_CELL = (12, 32, 32)
STACK_DEPTH = 40  # slices, as in a tile of a stack
_CANDIDATES = 400  # windows that are looked at, whatever the image's size
_MOSTLY_MISSING = 0.8  # of a crop
_SEAM = 3  # pixels beside a join that no objective counts


@dataclass(frozen=True)
class Collage:
    """Crops of one size laid side by side, so that a trial is one call of the denoiser."""

    crops: list[Crop]

    @property
    def _columns(self) -> int:
        count = len(self.crops)
        return next(side for side in range(isqrt(count), 0, -1) if count % side == 0)

    def cut(self, frames: Sequence[Array]) -> Array:
        return self.join([frames[index][window] for index, window in self.crops]).astype(float)

    def split(self, joined: Array) -> list[Array]:
        rows = np.split(joined, len(self.crops) // self._columns, axis=-3)
        return [cell for row in rows for cell in np.split(row, self._columns, axis=-2)]

    def away_from_seams(self, joined: Array) -> Array:
        cell = np.ones((*self.split(joined)[0].shape[:-1], 1), bool)
        if len(self.crops) > 1 and min(cell.shape[-3:-1]) > 4 * _SEAM:
            cell[..., :_SEAM, :, :] = cell[..., -_SEAM:, :, :] = False
            cell[..., :_SEAM, :] = cell[..., -_SEAM:, :] = False
        return self.join([cell] * len(self.crops))[..., 0]

    def join(self, cells: list[Array]) -> Array:
        width = self._columns
        rows = [
            np.concatenate(cells[start : start + width], axis=-2) for start in range(0, len(cells), width)
        ]
        return np.concatenate(rows, axis=-3)


def scattered(frames: Sequence[Array], size: tuple[int, ...], count: int) -> list[Crop]:
    """Return up to `count` separate windows from inside the frames' borders, the same on every call."""
    rng = np.random.default_rng(1)
    chosen = np.sort(rng.choice(len(frames), min(count, len(frames)), replace=False))
    grids = [_grid(frames[index], size) for index in chosen]
    ends = np.cumsum([prod(cells) for _, cells in grids])
    crops = []
    for cell in np.sort(rng.choice(ends[-1], min(count, ends[-1]), replace=False)):
        which = int(np.searchsorted(ends, cell, side="right"))
        origin, cells = grids[which]
        position = np.unravel_index(cell - ends[which] + prod(cells), cells)
        corner = np.add(origin, np.multiply(position, size)).tolist()
        window = tuple(slice(start, start + int(side)) for start, side in zip(corner, size, strict=True))
        crops.append((int(chosen[which]), window))
    return crops


def _grid(frame: Array, size: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """Return the origin of a centred grid of windows, and their number along each axis."""
    window = inside_border(frame)
    if any(span.stop - span.start < side for span, side in zip(window, size, strict=True)):
        window = tuple(slice(0, length) for length in frame.shape[:-1])
    origin = []
    cells = []
    for span, side in zip(window, size, strict=True):
        count, spare = divmod(span.stop - span.start, side)
        origin.append(span.start + spare // 16 * 8)  # a multiple of 8, so that JPEG blocks stay whole
        cells.append(count)
    return origin, cells


def whole(frames: Sequence[Array]) -> Collage:
    return Collage([(index, ()) for index in range(len(frames))])


def representative(frames: Sequence[Array], *, large: bool = False, deep: bool = False) -> Collage:
    """Draw a sample of crops that is stratified by structure and by brightness.

    There are few of them if `large`, and `deep` crops have as many slices as a tile of a stack.
    """
    shape = frames[0].shape[:-1]
    pixels = len(frames) * prod(shape)
    if pixels <= (_WHOLE_STACK if deep and shape[0] <= STACK_DEPTH else _WHOLE_PIXELS):
        return whole(frames)
    size, wanted = _size_and_count(shape, pixels, large=large, deep=deep)
    crops = scattered(frames, size, _CANDIDATES // 8 if deep else _CANDIDATES)
    traits = np.array([_structure_and_brightness(frames[index][window]) for index, window in crops])
    structure, brightness = traits.T
    usable = np.flatnonzero(structure > 0)
    if not usable.size:
        return Collage(crops[:1])
    if usable.size <= wanted:
        return Collage([crops[index] for index in usable])
    # The strata are equal groups by structure, each halved by brightness. Each gives its most typical crop.
    picks = []
    for group in np.array_split(usable[np.argsort(structure[usable])], wanted // 2):
        for stratum in np.array_split(group[np.argsort(brightness[group])], 2):
            deviation = quotient(traits[stratum] - traits[stratum].mean(0), traits[usable].std(0), at_zero=0)
            picks.append(stratum[np.argmin((deviation**2).sum(1).round(9))])
    # Neighbours of like brightness make the joins weak edges.
    return Collage([crops[index] for index in sorted(picks, key=lambda index: brightness[index])])


def _size_and_count(
    shape: tuple[int, ...], pixels: int, *, large: bool, deep: bool
) -> tuple[tuple[int, ...], int]:
    if deep:
        cells = _LARGE_CELLS
        side = isqrt(_WHOLE_STACK // cells // min(shape[0], STACK_DEPTH)) // 8 * 8
        limits: tuple[int, ...] = (STACK_DEPTH, side, side)
    else:
        cells = _LARGE_CELLS if large else _CELLS
        usual_side = _CELL if pixels >= 4 * _CELLS * _CELL**2 else _SMALL_CELL
        side = _LARGE_CELL if large else usual_side
        limits = _VOLUME_CELL if len(shape) == 3 else (side, side)
    size = tuple(np.minimum(shape, limits).tolist())
    # A narrow image gives smaller crops, and so more of them.
    per_side = max(isqrt(cells), isqrt(cells * side**2 // prod(size)))
    return size, per_side**2


def _structure_and_brightness(crop: Array) -> tuple[float, float]:
    """Structure is the mean step between 2 x 2 bins. A crop that is mostly missing has no structure."""
    grey = channel_mean(np.where(np.isinf(crop), np.nan, crop) if crop.dtype.kind == "f" else crop)
    rows, columns = (length // 2 * 2 for length in grey.shape[-2:])
    binned = sum(grey[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1))
    steps = np.concatenate([np.diff(binned, axis=axis).ravel() for axis in (-2, -1)])
    if np.isnan(steps).mean() > _MOSTLY_MISSING:
        return 0.0, 0.0
    return float(np.nanmean(np.abs(steps))), float(np.nanmean(grey))
