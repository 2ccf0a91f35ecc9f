"""Match a second exposure to an image, in position and in brightness."""

from typing import Any

import numpy as np
from scipy import fft

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.local import PLANE, local_mean
from autotune.image.pixels import fill

_SIDE = 512  # of the central part in which drift is measured
_COARSE = 5  # pixels: a blur under which a scene stays and most noise does not


def matched(image: Array, repeat: Array) -> Array:
    """Return `repeat` as a float frame that lies on `image`, with NaN where it cannot."""
    repeat = np.where(np.isfinite(repeat), repeat, np.nan)
    window: Any = (
        ...,
        *(slice(max(length - _SIDE, 0) // 2, (length + _SIDE) // 2) for length in image.shape[-3:-1]),
        slice(None),
    )
    own = np.where(np.isfinite(image[window]), image[window], np.nan)
    if not np.isfinite(own + repeat[window]).any():
        return repeat
    if (drift := _drift(own, repeat[window])).any():
        repeat = _shifted(repeat, drift)
    missing = np.isnan(own + repeat[window])
    own, other = (np.where(missing, np.nan, each) for each in (own, repeat[window]))
    spatial = tuple(range(image.ndim - 1))
    scene, other_scene = (local_mean(each, _COARSE) + 0 * own for each in (own, other))
    contrast = np.nanvar(scene, spatial).sum()
    other_contrast = np.nanvar(other_scene, spatial).sum()
    # A constant picture says nothing about the exposure.
    gain = np.sqrt(contrast / other_contrast) if contrast and other_contrast else 1.0
    offset = np.nanmean(own - gain * other, spatial)
    apart, coarse = (
        np.nanmean((a - gain * b - offset) ** 2) for a, b in ((own, other), (scene, other_scene))
    )
    if apart <= 1e-3 * np.nanmedian((own - local_mean(own, 1)) ** 2):
        raise AutotuneError(
            "the image in repeat= is a copy of this one, with the same noise: it must be another exposure"
        )
    if coarse > max(np.nanvar(scene, spatial).mean() / 2, apart / 10):
        raise AutotuneError(
            "the image in repeat= shows another scene: it must be a second exposure of this one"
        )
    return np.asarray(gain * repeat + offset)


def _drift(image: Array, repeat: Array) -> Array:
    """The peak of the cross-correlation, to a fraction of a pixel (Guizar-Sicairos et al., 2008)."""
    from skimage.registration import phase_cross_correlation

    def detail(frame: Array) -> Array:
        plane = frame.reshape(-1, *frame.shape[-3:]).mean((0, -1))[..., None]
        band = np.nan_to_num(local_mean(plane, 1) - local_mean(plane, 2 * _COARSE))
        return np.asarray(band / (band.std() or 1))

    first, second = detail(image), detail(repeat)
    if not (first.any() and second.any()):
        return np.zeros(2)
    taper = np.outer(*(np.minimum(np.hanning(length) * 8, 1) for length in first.shape[:2]))
    drift = np.zeros(2)
    for _ in range(2):  # the taper pulls the first estimate towards no drift
        moved = np.nan_to_num(_shifted(second, drift))
        drift = (
            drift
            + phase_cross_correlation(
                first[..., 0] * taper, moved[..., 0] * taper, upsample_factor=50, normalization=None
            )[0]
        )
    after = (first - _shifted(second, drift)) ** 2
    before = np.nanmean((first - second) ** 2 + 0 * after)
    # Noise alone has a peak somewhere too. It lowers the difference by a few of its standard errors.
    return (
        drift
        if np.nanmean(after) < before * (1 - 20 / first.size**0.5 * min(np.abs(drift).max(), 1))
        else np.zeros(2)
    )


def _shifted(frame: Array, drift: Array) -> Array:
    """Move a frame by turning its phases, which unlike interpolation leaves its noise as strong as it was."""
    result, gaps = fill(frame, np.isnan(frame)), np.isnan(frame)
    for axis, distance in zip(PLANE, drift.tolist(), strict=True):
        length = frame.shape[axis]
        mirrored = np.concatenate([result, np.flip(result, axis)], axis)
        phases = np.exp(-2j * np.pi * fft.rfftfreq(2 * length) * distance).reshape(-1, *[1] * (-1 - axis))
        result = fft.irfft(fft.rfft(mirrored, axis=axis) * phases, 2 * length, axis).take(range(length), axis)
        origin = (np.arange(length) - distance).reshape(-1, *[1] * (-1 - axis))
        gaps = np.roll(gaps, round(distance), axis) | (origin < -0.25) | (origin > length - 0.75)
    return np.where(gaps, np.nan, result)
