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
_CELL, _SMALL_CELL, _CELLS = 80, 64, 16
_LARGE_CELL = 176
_VOLUME_CELL = (12, 32, 32)
DEEP, _WHOLE_STACK = 40, 420_000
_CANDIDATES = 400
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
    origins, grids = [], []
    for index in chosen:
        window = inside_border(frames[index])
        if any(part.stop - part.start < side for part, side in zip(window, size, strict=True)):
            window = tuple(slice(0, length) for length in frames[index].shape[:-1])
        grid = [(part.stop - part.start) // side for part, side in zip(window, size, strict=True)]
        # Centred, on a multiple of 8 from the border so that JPEG blocks stay whole.
        origins.append(
            [
                p.start + (p.stop - p.start - n * side) // 16 * 8
                for p, n, side in zip(window, grid, size, strict=True)
            ]
        )
        grids.append(grid)
    ends = np.cumsum([prod(grid) for grid in grids])
    crops = []
    for cell in np.sort(rng.choice(ends[-1], min(count, ends[-1]), replace=False)):
        which = int(np.searchsorted(ends, cell, side="right"))
        place = np.unravel_index(cell - ends[which] + prod(grids[which]), grids[which])
        corner = np.add(origins[which], np.multiply(place, size)).tolist()
        crops.append(
            (int(chosen[which]), tuple(slice(at, at + int(n)) for at, n in zip(corner, size, strict=True)))
        )
    return crops


def whole(frames: Sequence[Array]) -> Collage:
    return Collage([(index, ()) for index in range(len(frames))])


def representative(frames: Sequence[Array], *, large: bool = False, deep: bool = False) -> Collage:
    """Cover the frames' range of structure and of brightness in due proportion, in few crops if `large`.

    `deep` crops have as many slices as a tile of a stack.
    """
    shape = frames[0].shape[:-1]
    pixels = len(frames) * prod(shape)
    if pixels <= (_WHOLE_STACK if deep and shape[0] <= DEEP else _WHOLE_PIXELS):
        return whole(frames)
    side = _CELL if pixels >= 4 * _CELLS * _CELL**2 else _SMALL_CELL
    side, cells = (_LARGE_CELL, 4) if large else (side, _CELLS)
    size = tuple(np.minimum(shape, _VOLUME_CELL if len(shape) == 3 else side).tolist())
    if deep:
        side, cells = isqrt(_WHOLE_STACK // 4 // min(shape[0], DEEP)) // 8 * 8, 4
        size = tuple(np.minimum(shape, (DEEP, side, side)).tolist())
    crops = scattered(frames, size, _CANDIDATES // 8 if deep else _CANDIDATES)
    traits = np.array([_traits(frames[index][window]) for index, window in crops])
    usable = np.flatnonzero(traits[:, 0] > 0)
    if not usable.size:
        return Collage(crops[:1])
    wanted = max(isqrt(cells), isqrt(cells * side**2 // prod(size))) ** 2
    if usable.size <= wanted:
        return Collage([crops[index] for index in usable])
    # Equal groups by structure, each halved by brightness. The most typical crop speaks for a half.
    picks = []
    for group in np.array_split(usable[np.argsort(traits[usable, 0])], wanted // 2):
        for half in np.array_split(group[np.argsort(traits[group, 1])], 2):
            spread = quotient(traits[half] - traits[half].mean(0), traits[usable].std(0), at_zero=0)
            picks.append(half[np.argmin((spread**2).sum(1).round(9))])
    # Neighbours of like brightness make the joins weak edges.
    return Collage([crops[index] for index in sorted(picks, key=lambda index: traits[index, 1])])


def _traits(crop: Array) -> tuple[float, float]:
    """Return structure and brightness. A crop that is mostly missing has no structure."""
    grey = channel_mean(np.where(np.isinf(crop), np.nan, crop) if crop.dtype.kind == "f" else crop)
    rows, columns = (length // 2 * 2 for length in grey.shape[-2:])
    binned = sum(grey[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1))
    steps = np.concatenate([np.diff(binned, axis=axis).ravel() for axis in (-2, -1)])
    if np.isnan(steps).mean() > 0.8:
        return 0.0, 0.0
    return float(np.nanmean(np.abs(steps))), float(np.nanmean(grey))
