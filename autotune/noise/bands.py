"""Blocks of 16 x 16 pixels, and the bands of their cosine transform, in which spectra are estimated."""

import numpy as np
from scipy import fft

from autotune.core.types import Array
from autotune.noise.component import BLOCK

# The band of each frequency along one axis. They are narrow where spectra change fastest.
AXIS_BAND = np.repeat(np.arange(7), [1, 1, 2, 2, 3, 3, 4])
SIDE = int(AXIS_BAND[-1]) + 1
COUNT = SIDE**2
_MEMBERS = np.eye(SIDE, dtype=np.float32)[AXIS_BAND]
_AXIS_MEAN = _MEMBERS / _MEMBERS.sum(0)
SHARES = np.outer(_MEMBERS.mean(0), _MEMBERS.mean(0)).ravel()  # of the frequencies, in each band
TRANSPOSED = np.arange(COUNT).reshape(SIDE, SIDE).T.ravel()
_CENTRES = np.arange(BLOCK) @ _AXIS_MEAN
RADIUS = np.hypot(_CENTRES[:, None], _CENTRES).ravel()  # in 1/32 cycles per pixel
_COSINES = fft.dct(np.eye(BLOCK), axis=0, norm="ortho").astype(np.float32)


def blocks_of(tiles: Array) -> Array:
    """Turn (..., Y, X) into (..., block, row, column)."""
    *leading, height, width = tiles.shape
    grid = tiles.reshape(*leading, height // BLOCK, BLOCK, width // BLOCK, BLOCK)
    return grid.swapaxes(-3, -2).reshape(*leading, -1, BLOCK, BLOCK)


def block_means(tiles: Array) -> Array:
    return np.asarray(blocks_of(tiles).mean((-2, -1), dtype=np.result_type(tiles, np.float32)))


def band_energies(blocks: Array) -> Array:
    """Return (..., band): the mean squared coefficient, which for white noise is its variance."""
    energy = _AXIS_MEAN.T @ (_COSINES @ blocks @ _COSINES.T) ** 2 @ _AXIS_MEAN
    return np.asarray(energy.reshape(*blocks.shape[:-2], COUNT))


def spectrum_table(power: Array) -> Array:
    """Interpolate the bands' power to every frequency of a block, with mean 1."""
    interpolation = np.stack([np.interp(np.arange(BLOCK), _CENTRES, row) for row in np.eye(SIDE)], 1)
    target = np.log(power).reshape(SIDE, SIDE)
    knots = target
    for _ in range(3):  # so that each band keeps its mean where the spectrum curves
        table = np.exp(interpolation @ knots @ interpolation.T)
        knots = knots + target - np.log(_AXIS_MEAN.T @ table @ _AXIS_MEAN)
    return np.asarray(table / table.mean())
