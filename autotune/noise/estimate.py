"""Estimate a noise model from one noisy image, or from repeated frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import scattered
from autotune.image.gaps import checked_nodata, hide
from autotune.image.layout import Layout, as_given
from autotune.noise.fit import fit_tiles, sample_windows
from autotune.noise.model import NoiseModel


def estimate_noise(
    image: Any, *, channel_axis: int | None = None, axes: str | None = None, nodata: float | None = None
) -> NoiseModel:
    """Estimate an image's noise without a clean reference.

    Constant areas and missing pixels are ignored, and mostly clipped areas do not count towards
    `sigma`. The time taken does not grow past about 300,000 pixels.

    Parameters
    ----------
    image : array
        Grey, colour or a stack, in any units.
    channel_axis, axes, nodata
        As for `tune`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> round(estimate_noise(noisy).sigma)
    5
    """
    image = hide(as_given(image), checked_nodata(nodata))
    layout = Layout.resolve(image.shape, channel_axis, axes)
    if "C" in layout.axes and "S" not in layout.axes:
        frames = replace(layout, axes=layout.axes.replace("C", "S"), volume="Z" in layout.axes).frames(image)
        return estimate(frames, separate=True)
    return estimate(replace(layout, volume="Z" in layout.axes).frames(image))


def estimate(frames: Sequence[Array], *, separate: bool = False) -> NoiseModel:
    """Estimate one model for frames of shape ([Z,] Y, X, channel)."""
    planes = [plane for frame in frames for plane in (frame if frame.ndim == 4 else [frame])]
    pixels = np.stack([planes[index][window] for index, window in sample_windows(planes)]).astype(float)
    model = NoiseModel(*fit_tiles(pixels, pixels, separate=separate, textured=True))
    if frames[0].ndim == 4 and len(frames[0]) > 1 and model.sigma:
        model = replace(model, slice_correlation=_slice_correlation(frames[0]))
    return model


def _slice_correlation(volume: Array) -> float:
    """Correlation of fine detail between neighbouring slices, where there is least of it."""
    size = (2, *np.minimum(volume.shape[1:3], 16))
    pairs = np.stack([volume[window] for _, window in scattered([volume], size, 400)]).astype(float).mean(-1)
    pairs = pairs[np.isfinite(pairs).all((1, 2, 3))]
    detail = np.diff(np.diff(pairs, axis=2), axis=3)
    energy, shared = (detail**2).mean((1, 2, 3)), (detail[:, 0] * detail[:, 1]).mean((1, 2))
    if not energy.any():
        return 0.0
    quiet = (energy > 0) & (energy <= np.median(energy[energy > 0]))
    correlation = float(shared[quiet].sum() / energy[quiet].sum())
    return min(correlation, 0.95) if correlation > 0.2 else 0.0
