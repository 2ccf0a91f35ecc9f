"""Put a point spread function as people have it into the form that convolution needs."""

from typing import Any

import numpy as np
from scipy import ndimage

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.convolution import checked_psf

_SMALLEST = 7  # pixels a side: a smaller kernel has no room for a background
_FLAT = 0.1  # of its level: the tails of a real PSF fall by more than this across its outer part
_MATTERS = 0.02  # of the sum: a fainter background changes little
_SYMMETRIC = 0.9  # the correlation of a lens's PSF with its mirror image; a path of motion has far less
_CLEAR = 3  # sigmas of the background's noise


def standard_psf(psf: Any) -> tuple[Array, list[Diagnostic]]:
    """Return the PSF centred, without a background and with a sum of 1, and what was done to it."""
    checked = checked_psf(psf)
    if isinstance(psf, str):
        return checked, []
    kernel = np.asarray(np.squeeze(psf) if np.ndim(psf) > 2 else psf, float)
    changes = []
    if _wraps_around(kernel):
        kernel = np.fft.fftshift(kernel)
        changes.append("it was in FFT order, with its centre in the corner")
    bare = _without_background(kernel)
    if bare is not None:
        changes.append(f"{1 - bare.sum() / kernel.sum():.0%} of its sum was a flat background")
        kernel = bare
    offset = _offset(kernel)
    if offset.any():
        kernel = ndimage.shift(kernel, -offset, order=0)
        changes.append(f"it lay {np.linalg.norm(offset):.0f} pixels off centre")
    if not changes:
        return checked, []
    words = f"The PSF was put into standard form, because {', and '.join(changes)}."
    return checked_psf(kernel), [Diagnostic(words, "psf-changed")]


def _spread(kernel: Array) -> float:
    """The mean squared distance of the kernel's bright half from the array's middle."""
    bright = np.nonzero(kernel > (kernel.max() + kernel.min()) / 2)
    return float(sum(np.mean((at - size // 2) ** 2) for at, size in zip(bright, kernel.shape, strict=True)))


def _wraps_around(kernel: Array) -> bool:
    """Whether its bright part is cut up by the edges, and whole once the quadrants are swapped."""
    at_edge = max(float(kernel.take(0, axis).max()) for axis in range(kernel.ndim))
    is_cut = at_edge > (kernel.max() + kernel.min()) / 2
    return bool(is_cut and _spread(np.fft.fftshift(kernel)) < _spread(kernel) / 4)


def _without_background(kernel: Array) -> Array | None:
    """A background is as high in the corners as nearer in, where a PSF's own tails would be higher."""
    if min(kernel.shape[-2:]) < _SMALLEST:
        return None
    sides = np.reshape(kernel.shape, (-1,) + (1,) * kernel.ndim)
    radius = np.linalg.norm((np.indices(kernel.shape) - (sides - 1) / 2) / sides, axis=0)
    inner, outer = np.quantile(radius, [0.5, 0.75])
    near = kernel[(radius >= inner) & (radius < outer)]
    far = kernel[radius >= outer]
    if not near.size:
        return None
    level = float(np.median(far))
    sigma = float(np.median(np.abs(far - level))) / 0.6745
    is_flat = abs(np.median(near) - level) <= _FLAT * abs(level) + sigma / near.size**0.5
    if not is_flat or level * kernel.size < _MATTERS * kernel.sum():
        return None
    bare = kernel - level
    noise_range = 2 * _CLEAR * sigma
    dips_most = -bare.min() > max(2 * bare.max(), noise_range)
    if dips_most and bare.flat[bare.size // 2] < 0:
        raise AutotuneError("the PSF is dark on a bright background: invert it, so that the spot is bright")
    is_box = bare.max() <= min(max(level, noise_range), _FLAT * level + noise_range)
    if is_box:
        return None
    # The background's noise would spread light over the whole array, so only what touches the spot is kept.
    spots = ndimage.label(bare > _CLEAR * sigma)[0]
    spot = ndimage.binary_dilation(spots == spots.flat[bare.argmax()], iterations=2)
    return np.where(spot, np.maximum(bare, 0), 0)


def _offset(kernel: Array) -> Array:
    """Return the whole pixels by which a symmetric kernel is off centre. A lopsided one may be meant so."""
    offset = np.array(ndimage.center_of_mass(np.maximum(kernel, 0) ** 2)) - np.array(kernel.shape) // 2
    # An even side has its middle between two pixels, and either is right.
    whole = np.where(np.abs(offset) > 0.75, np.round(offset), 0)
    if not whole.any():
        return whole
    odd = np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape])
    centred = ndimage.shift(odd, -offset, order=1)
    if np.vdot(centred, np.flip(centred)) >= _SYMMETRIC * np.vdot(centred, centred):
        return whole
    if (np.abs(offset) > np.array(kernel.shape) / 4).any():
        raise AutotuneError(
            "the PSF is lopsided and lies far from the middle of its array, so its centre is unclear: cut it "
            "to one spot, with its centre in the middle"
        )
    return np.zeros(kernel.ndim)
