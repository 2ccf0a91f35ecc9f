"""Match a second exposure to an image, in position and in brightness."""

from typing import Any

import numpy as np
from scipy import fft

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.local import PLANE, local_mean
from autotune.image.pixels import fill

_COPY = 1e-3  # of the finest detail's energy: two exposures differ by about all of it
_TAPER_STEEPNESS = 8  # of a Hann window that is cut off at 1, so that only the edges fade
_STANDARD_ERRORS = 20  # by which a true drift lowers the difference more than a chance peak does
_SIDE = 512  # of the central part in which drift is measured
_COARSE = 5  # pixels: a blur under which a scene stays and most noise does not


def matched(image: Array, repeat: Array) -> Array:
    """Return `repeat` as a float frame that lies on `image`, with NaN where it cannot."""
    repeat = np.where(np.isfinite(repeat), repeat, np.nan)
    centre = [slice(max(length - _SIDE, 0) // 2, (length + _SIDE) // 2) for length in image.shape[-3:-1]]
    window: Any = (..., *centre, slice(None))
    own = np.where(np.isfinite(image[window]), image[window], np.nan)
    if not np.isfinite(own + repeat[window]).any():
        return repeat
    drift = _drift(own, repeat[window])
    if drift.any():
        repeat = _shifted(repeat, drift)
    missing = np.isnan(own + repeat[window])
    own = np.where(missing, np.nan, own)
    other = np.where(missing, np.nan, repeat[window])
    spatial = tuple(range(image.ndim - 1))
    scene = np.where(missing, np.nan, local_mean(own, _COARSE))
    other_scene = np.where(missing, np.nan, local_mean(other, _COARSE))
    contrast = np.nanvar(scene, spatial).sum()
    other_contrast = np.nanvar(other_scene, spatial).sum()
    # A constant image says nothing about the exposure.
    gain = np.sqrt(contrast / other_contrast) if contrast and other_contrast else 1.0
    offset = np.nanmean(own - gain * other, spatial)
    mismatch = np.nanmean((own - gain * other - offset) ** 2)
    coarse_mismatch = np.nanmean((scene - gain * other_scene - offset) ** 2)
    if mismatch <= _COPY * np.nanmedian((own - local_mean(own, 1)) ** 2):
        raise AutotuneError(
            "the image in repeat= is a copy of this one, with the same noise: it must be another exposure"
        )
    if coarse_mismatch > max(np.nanvar(scene, spatial).mean() / 2, mismatch / 10):
        raise AutotuneError(
            "the image in repeat= shows another scene: it must be a second exposure of this one"
        )
    return np.asarray(gain * repeat + offset)


def _drift(image: Array, repeat: Array) -> Array:
    """The peak of the cross-correlation, to a fraction of a pixel.

    The method is that of Guizar-Sicairos et al. (2008), doi:10.1364/OL.33.000156.
    """
    from skimage.registration import phase_cross_correlation

    def detail(frame: Array) -> Array:
        plane = frame.reshape(-1, *frame.shape[-3:]).mean((0, -1))[..., None]
        band = np.nan_to_num(local_mean(plane, 1) - local_mean(plane, 2 * _COARSE))
        return np.asarray(band / (band.std() or 1))

    first = detail(image)
    second = detail(repeat)
    if not (first.any() and second.any()):
        return np.zeros(2)
    taper = np.outer(*(np.minimum(np.hanning(length) * _TAPER_STEEPNESS, 1) for length in first.shape[:2]))
    drift = np.zeros(2)
    for _ in range(2):  # the taper pulls the first estimate towards no drift
        moved = np.nan_to_num(_shifted(second, drift))
        remaining, *_ = phase_cross_correlation(
            first[..., 0] * taper, moved[..., 0] * taper, upsample_factor=50, normalization=None
        )
        drift = drift + remaining
    after = (first - _shifted(second, drift)) ** 2
    before = np.where(np.isnan(after), np.nan, (first - second) ** 2)
    by_chance = _STANDARD_ERRORS / first.size**0.5 * min(np.abs(drift).max(), 1)
    return drift if np.nanmean(after) < np.nanmean(before) * (1 - by_chance) else np.zeros(2)


def _shifted(frame: Array, drift: Array) -> Array:
    """Move a frame by turning its phases, which unlike interpolation leaves its noise as strong as it was."""
    result = fill(frame, np.isnan(frame))
    gaps = np.isnan(frame)
    for axis, distance in zip(PLANE, drift.tolist(), strict=True):
        length = frame.shape[axis]
        mirrored = np.concatenate([result, np.flip(result, axis)], axis)
        phases = np.exp(-2j * np.pi * fft.rfftfreq(2 * length) * distance).reshape(-1, *[1] * (-1 - axis))
        result = fft.irfft(fft.rfft(mirrored, axis=axis) * phases, 2 * length, axis).take(range(length), axis)
        origin = (np.arange(length) - distance).reshape(-1, *[1] * (-1 - axis))
        gaps = np.roll(gaps, round(distance), axis) | (origin < -0.25) | (origin > length - 0.75)
    return np.where(gaps, np.nan, result)
