"""Overlapping blocks of an image in the DCT domain, where noise and content separate best."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from autotune.core.types import Array

_DENSE_PIXELS = 140_000  # up to here blocks overlap by three quarters, beyond it by half


@dataclass(frozen=True)
class Tiles:
    """Pieces of an image, each (tile, row, column), and which of their pixels to distrust."""

    values: Array
    brightness: Array
    dead: Array  # missing, or in an area without any variation
    clipped: Array
    channels: tuple[Array, ...] = ()  # the unclipped ones that `values` mixes


@dataclass(frozen=True)
class Blocks:
    """The blocks of `Tiles` that hold no dead pixel."""

    size: int
    stride: int
    kept: Array
    energy: Array  # (block, frequency): squared DCT coefficients
    brightness: Array
    clipped: Array  # the share of each block's pixels

    @property
    def overlap(self) -> float:
        """How many blocks are worth one independent block."""
        return 0.75 * (self.size / self.stride) ** 2

    def average(self, pixels: Array) -> Array:
        """Average a per-pixel quantity over each block."""
        return np.asarray(_block_means(pixels, self.size, self.stride)[self.kept])


def frequencies(size: int) -> tuple[Array, Array]:
    """Return each coefficient's vertical and horizontal frequency, in 1/32 cycles per pixel."""
    vertical, horizontal = np.indices((size, size)).reshape(2, -1) * (16 // size)
    return vertical, horizontal


def split(tiles: Tiles, size: int) -> Blocks:
    stride = size // (4 if tiles.values.size <= _DENSE_PIXELS else 2)
    kept = _block_means(tiles.dead, size, stride) == 0
    windows = sliding_window_view(tiles.values, (size, size), axis=(1, 2))[:, ::stride, ::stride]
    basis = fft.dct(np.eye(size), axis=0, norm="ortho")
    energy = (basis @ windows[kept] @ basis.T).reshape(-1, size * size) ** 2
    brightness, clipped = (
        _block_means(each, size, stride)[kept] for each in (tiles.brightness, tiles.clipped)
    )
    return Blocks(size, stride, kept, energy + 1e-24, brightness, clipped)


def flat_areas(values: Array) -> Array:
    """Mark the pixels of (tile, row, column, channel) that lie in a constant 8 x 8 square."""
    same = np.zeros(values.shape[:-1], bool)
    corner = values[:, :-1, :-1]
    same[:, :-1, :-1] = ((corner == values[:, 1:, :-1]) & (corner == values[:, :-1, 1:])).all(-1)
    centres = ndimage.minimum_filter(same, 7, axes=(1, 2), mode="constant")
    return np.asarray(ndimage.maximum_filter(centres, 8, axes=(1, 2)))


def _block_means(pixels: Array, size: int, stride: int) -> Array:
    count, height, width = pixels.shape
    rows, columns = height // stride, width // stride
    cells = pixels[:, : rows * stride, : columns * stride].reshape(count, rows, stride, columns, stride)
    cells = np.einsum("trics->trc", cells, dtype=float)
    for axis in (1, 2):
        cells = sliding_window_view(cells, size // stride, axis=axis).sum(-1)
    return np.asarray(cells / size**2)


def brightness_bins(brightness: Array, count: int) -> Array:
    """Label blocks half by rank and half by value: rare bright areas hold most of the shot noise."""
    ordered = np.sort(brightness)
    place = (np.linspace(0, 1, ordered.size) + (ordered - ordered[0]) / (np.ptp(ordered) + 1e-30)) / 2
    return np.asarray(np.searchsorted(np.interp(np.arange(1, count) / count, place, ordered), brightness))
