"""Point spread functions, and blurring by them."""

import math
from typing import Any

import numpy as np
from scipy import fft

from autotune.core.errors import AutotuneError
from autotune.core.types import Array

_GAUSSIAN_REACH = 3.5  # sigmas, which hold all but 0.05% of a Gaussian
_GAP = 8  # pixels between opposite edges of the periodic canvas


def checked_psf(psf: Any) -> Array:
    """Return an array with odd sides and a sum of 1. Its centre is at `shape // 2`, as in SciPy."""
    if isinstance(psf, str):
        return _gaussian(psf)
    kernel = np.squeeze(np.asarray(psf)) if np.ndim(psf) > 2 else np.asarray(psf)
    if not kernel.size:
        raise AutotuneError("the PSF is empty")
    if kernel.dtype.kind not in "buif" or kernel.ndim not in (2, 3):
        raise AutotuneError(
            f"the PSF must be a grey image or volume, not {kernel.dtype} of shape {kernel.shape}"
        )
    if not np.isfinite(kernel).all():
        raise AutotuneError("the PSF has values that are not finite")
    total = kernel.sum(dtype=float)
    if not total > 0:
        raise AutotuneError("the PSF is empty: its values must have a sum above 0")
    kernel = kernel.astype(float)
    if abs(total - 1) >= 1e-9:  # a stored PSF is normalised already, and must stay exactly as it was
        kernel /= total
    return np.pad(kernel, [(0, 1 - length % 2) for length in kernel.shape])


def _gaussian(text: str) -> Array:
    kind, _, numbers = text.partition(":")
    try:
        sigmas = [float(number) for number in numbers.split(",")]
    except ValueError:
        sigmas = []
    if kind != "gaussian" or len(sigmas) not in (1, 2, 3) or not all(0 < sigma < 100 for sigma in sigmas):
        raise AutotuneError(
            "psf= must be an array, or gaussian:SIGMA with a sigma in pixels or one for each axis, "
            f"not {text!r}"
        )
    kernel = np.ones(())
    if len(sigmas) == 1:
        sigmas = sigmas * 2
    for sigma in sigmas:
        reach = math.ceil(_GAUSSIAN_REACH * sigma)
        kernel = np.multiply.outer(kernel, np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2))
    return np.asarray(kernel / kernel.sum())


class Convolution:
    """Blurs ([Z,] Y, X, channel) frames on a canvas with room for what lies beyond their edges."""

    def __init__(self, psf: Array, shape: tuple[int, ...]) -> None:
        psf = psf.reshape((1,) * (len(shape) - 1 - psf.ndim) + psf.shape)
        self.axes = tuple(range(psf.ndim))
        # Half of the PSF on each side, and a gap so that opposite edges do not meet.
        self.size = [
            fft.next_fast_len(length + reach - 1 + (_GAP if reach > 1 else 0), real=True)
            for length, reach in zip(shape, psf.shape, strict=False)
        ]
        self._margins = [
            ((whole - length) // 2, (whole - length + 1) // 2)
            for whole, length in zip(self.size, shape, strict=False)
        ]
        self.frame = tuple(
            slice(start, start + length) for (start, _), length in zip(self._margins, shape, strict=False)
        )
        placed = np.pad(psf, [(0, whole - reach) for whole, reach in zip(self.size, psf.shape, strict=True)])
        centred = np.roll(placed, [-(reach // 2) for reach in psf.shape], self.axes)
        self.response: Array = fft.rfftn(centred.astype(np.float32))[..., None]

    def canvas(self, frame: Array, mode: Any = "symmetric") -> Array:
        return np.pad(frame, [*self._margins, (0, 0)], mode)

    def filtered(self, canvas: Array, response: Array) -> Array:
        return np.asarray(fft.irfftn(fft.rfftn(canvas, axes=self.axes) * response, self.size, self.axes))

    def blurred(self, frame: Array) -> Array:
        return self.filtered(self.canvas(frame), self.response)[self.frame]

    def laplacian(self) -> Array:
        """The frequency response of the negative discrete Laplacian."""
        grids = np.meshgrid(*map(fft.fftfreq, self.size[:-1]), fft.rfftfreq(self.size[-1]), indexing="ij")
        return np.asarray(sum(4 * np.sin(np.pi * frequency) ** 2 for frequency in grids), np.float32)[
            ..., None
        ]
