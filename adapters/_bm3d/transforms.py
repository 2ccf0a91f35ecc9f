"""The 8 x 8 block transforms, and what a noise spectrum looks like through them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from autotune._types import Array

from .kernels import NEAR


@dataclass(frozen=True, eq=False)
class Transform:
    """A separable transform: rows of unit length, the first of them constant."""

    matrix: Array

    @cached_property
    def tables(self) -> Array:
        """The forward and inverse matrices in the order that `simd.transform` reads them."""
        pair = (self.matrix.T, np.linalg.inv(self.matrix).T)
        return np.array([[np.repeat(each, 8, axis=1), np.tile(each, 8)] for each in pair], np.float32)

    def covariance(self, spectrum: Array) -> Array:
        """Return [dy, dx, v, u]: how noise in coefficient (v, u) covaries between displaced blocks."""
        size, side = len(spectrum), 2 * NEAR + 1
        response = np.abs(fft.fft(self.matrix, size, axis=1)) ** 2
        waves = np.exp(2j * np.pi / size * np.outer(np.arange(-NEAR, NEAR + 1), np.arange(size)))
        # Spectra here are even along each axis, so the sines cancel.
        shifted = (waves.real[:, None] * response).reshape(-1, size)
        table = np.einsum("aj,bj->ab", np.einsum("ai,ij->aj", shifted, spectrum), shifted) / size**2
        return np.ascontiguousarray(table.reshape(side, 8, side, 8).transpose(0, 2, 1, 3), np.float32)


def _biorthogonal() -> Array:
    """Three levels of the periodic bior1.5 wavelet."""
    taps = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3]) / 128
    coarse, details = np.eye(8), list[Array]()
    while len(coarse) > 1:
        details.insert(0, coarse[::2] - coarse[1::2])
        coarse = np.sum([tap * np.roll(coarse, 4 - at, axis=0)[::2] for at, tap in enumerate(taps)], axis=0)
    matrix = np.concatenate([coarse, *details])
    return np.asarray(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))


WAVELET = Transform(_biorthogonal())
COSINE = Transform(fft.dct(np.eye(8), axis=0, norm="ortho"))
