"""The tiles of an image on which its noise is estimated, and which of their pixels count."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.crops import Crop, scattered
from autotune.image.local import local_mean
from autotune.image.pixels import fill, inside_border
from autotune.noise.bands import block_means, blocks_of
from autotune.noise.component import BLOCK, opponent_basis

TILE = 64  # four blocks a side
_MIXED = 0.5  # opponent colours that correlate less than this can be treated as independent
MOST_PIXELS = 200_000  # more change the estimate by under 1%, and only cost time


def tile_windows(planes: Sequence[Array]) -> list[Crop]:
    """Cover (Y, X, channel) planes with tiles, or sample them if they are large."""
    shape = planes[0].shape[:-1]
    size = tuple(min(length // BLOCK * BLOCK, TILE) or min(length, TILE) for length in shape)
    pixels = MOST_PIXELS * 3 // max(planes[0].shape[-1], 3)  # so that time does not grow with the channels
    if len(planes) * math.prod(shape) > pixels:
        return scattered(planes, size, max(pixels // math.prod(size), 1))
    return [
        (index, window)
        for index, plane in enumerate(planes)
        for window in product(*map(_spans, inside_border(plane), size, shape))
    ]


def _spans(inside: slice, side: int, length: int) -> list[slice]:
    if inside.stop - inside.start < side:
        inside = slice(0, length)
    first = inside.start
    last = inside.stop - side
    starts = np.linspace(first, last, round((last - first) / side + 0.25) + 1).astype(int).tolist()
    return [slice(start, start + side) for start in starts]


def flat_areas(values: Array) -> Array:
    """Mark the pixels of (tile, row, column, channel) that lie in a constant 8 x 8 square."""
    same = np.zeros(values.shape[:-1], bool)
    corner = values[:, :-1, :-1]
    same[:, :-1, :-1] = ((corner == values[:, 1:, :-1]) & (corner == values[:, :-1, 1:])).all(-1)
    if same.sum() < 7 * 7:
        return np.zeros_like(same)
    centres = ndimage.minimum_filter(same, 7, axes=(1, 2), mode="constant")
    return np.asarray(ndimage.maximum_filter(centres, 8, axes=(1, 2)))


@dataclass(frozen=True, eq=False)
class Tiles:
    given: Array  # (tile, row, column, channel), with NaN at missing pixels
    scene: Array | None = None  # the image whose brightness the noise follows, if it is not `given`

    @cached_property
    def missing(self) -> Array:
        return np.asarray(~np.isfinite(self.given).all(-1))

    @cached_property
    def live(self) -> Array:
        """Noise cannot be where pixels are missing or exactly constant."""
        return ~self.missing & ~flat_areas(self.given)

    @cached_property
    def counted(self) -> Array:
        """(tile, block): the blocks that are mostly live. Tiles under a block's size have none."""
        if min(self.given.shape[1:3]) < BLOCK:
            return np.zeros((len(self.given), 0), bool)
        return block_means(self.live) > 0.5

    @cached_property
    def pixels(self) -> Array:
        """Without holes, and with constant areas brought within the range of the live pixels."""
        if self.live.all():
            return self.given
        holes = np.broadcast_to(self.missing[..., None], self.given.shape)
        values = self.given[self.live]
        return np.asarray(np.clip(list(map(fill, self.given, holes)), values.min(0), values.max(0)))

    @cached_property
    def brightness(self) -> Array:
        """(counted block, pixel): as `NoiseModel.variance_map` finds it, at one pixel in four."""
        scene = self.pixels if self.scene is None else np.where(self.live[..., None], self.scene, self.pixels)
        smooth = blocks_of(local_mean(scene.mean(-1, keepdims=True), 1)[..., 0])[self.counted]
        return smooth[:, ::2, ::2].reshape(len(smooth), -1)

    @property
    def mean_squares(self) -> Array:
        """Of each counted block, summed over the channels."""
        return np.asarray(block_means((self.pixels**2).sum(-1))[self.counted])

    def channels(self) -> list["Tiles"]:
        return [
            Tiles(self.given[..., [index]], None if self.scene is None else self.scene[..., [index]])
            for index in range(self.given.shape[-1])
        ]


def prefers_opponent(values: Array) -> bool:
    """Opponent colours, unless the channels' noise is so unequal that they would mix it up."""
    detail = np.diff(np.diff(values, axis=1), axis=2).reshape(-1, values.shape[-1])
    if values.shape[-1] == 1 or not detail.any():
        return True
    size = np.abs(detail).sum(1)
    detail = detail[size <= np.quantile(size, 0.9)] / size.max()  # without the edges
    covariance = detail.T @ detail
    basis = opponent_basis(values.shape[-1])

    def correlation(matrix: Array) -> float:
        spread = np.sqrt(np.abs(np.diag(matrix)) + 1e-9 * np.trace(matrix))
        return float(np.abs(np.triu(quotient(matrix, np.outer(spread, spread), at_zero=0), 1)).max())

    return correlation(basis @ covariance @ basis.T) <= max(_MIXED, correlation(covariance))
