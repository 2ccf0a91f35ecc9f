"""The 8 x 8 block transforms, and what a noise spectrum looks like through them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from .._types import Array

NEAR = 12  # blocks further apart are taken to have independent noise


@dataclass(frozen=True, eq=False)
class Transform:
    """A separable transform: rows of unit length, the first of them constant."""

    matrix: Array
    mirrored: bool  # whether its symmetries pair opposite samples, or neighbours

    def factors(self) -> tuple[list[Array], list[Array]]:
        """Return the transform and its inverse, each as sparse matrices to apply in turn."""
        butterflies = []
        for size in (8, 4, 2):
            pick = np.eye(8)[:size]
            butterfly = np.eye(8)
            a, b = (pick[: size // 2], pick[::-1][: size // 2]) if self.mirrored else (pick[::2], pick[1::2])
            butterfly[:size] = np.vstack([a + b, a - b])
            butterflies.append(butterfly)
        sums = np.linalg.multi_dot(butterflies[::-1])
        return (
            [*butterflies, self.matrix @ np.linalg.inv(sums)],
            [np.linalg.inv(self.matrix @ sums.T), *(butterfly.T for butterfly in butterflies[::-1])],
        )

    def covariance(self, spectrum: Array) -> Array:
        """Return [dy, dx, u, v]: how noise in coefficient (v, u) covaries between displaced blocks.

        The kernels hold coefficients transposed.
        """
        return _covariance(self, np.asarray(spectrum, float).tobytes())

    def table(self, spectrum: Array) -> Array:
        size = len(spectrum)
        side = 2 * NEAR + 1
        response = np.abs(fft.fft(self.matrix, size, axis=1)) ** 2
        waves = np.exp(2j * np.pi / size * np.outer(np.arange(-NEAR, NEAR + 1), np.arange(size)))
        # Spectra here are even along each axis, so the sines cancel.
        shifted = (waves.real[:, None] * response).reshape(-1, size)
        table = np.einsum("aj,bj->ab", np.einsum("ai,ij->aj", shifted, spectrum), shifted) / size**2
        table = table.reshape(side, 8, side, 8).transpose(0, 2, 3, 1)
        # White noise is shared only by blocks that overlap, so its table is smaller.
        unused = int(np.argwhere(np.abs(table).max((2, 3)) >= 1e-9 * table.max()).min())
        return np.ascontiguousarray(table[unused : side - unused, unused : side - unused], np.float32)


@lru_cache(64)
def _covariance(transform: Transform, spectrum: bytes) -> Array:
    values = np.frombuffer(spectrum)
    return transform.table(values.reshape(math.isqrt(values.size), -1))


def _biorthogonal() -> Array:
    """Three levels of the periodic bior1.5 wavelet."""
    taps = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3]) / 128
    coarse = np.eye(8)
    details = list[Array]()
    while len(coarse) > 1:
        details.insert(0, coarse[::2] - coarse[1::2])
        coarse = np.sum([tap * np.roll(coarse, 4 - at, axis=0)[::2] for at, tap in enumerate(taps)], axis=0)
    matrix = np.concatenate([coarse, *details])
    return np.asarray(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))


WAVELET = Transform(_biorthogonal(), mirrored=False)
COSINE = Transform(fft.dct(np.eye(8), axis=0, norm="ortho"), mirrored=True)
