"""Estimate a noise model from one noisy image, or from repeated frames."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import scattered
from autotune.noise.fit import fit_tiles, sample_windows
from autotune.noise.model import NoiseModel

_LEAST_CORRELATION = 0.2  # a scene's own detail in quiet blocks gives up to this
_MOST_CORRELATION = 0.95  # so that the slices' spectrum stays positive


def estimate(frames: Sequence[Array], *, opponent: bool | None = None) -> NoiseModel:
    """Estimate one model for frames of shape ([Z,] Y, X, channel). By default the data choose `opponent`."""
    planes = [plane for frame in frames for plane in (frame if frame.ndim == 4 else [frame])]
    pixels = np.stack([planes[index][window] for index, window in sample_windows(planes)]).astype(float)
    model = NoiseModel(*fit_tiles(pixels, pixels, opponent=opponent, textured=True))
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
    return min(correlation, _MOST_CORRELATION) if correlation > _LEAST_CORRELATION else 0.0
