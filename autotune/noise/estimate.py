"""Estimate the plain noise of an image's frames."""

from collections.abc import Sequence

import numpy as np

from autotune.core.types import Array
from autotune.noise.fit import fit_tiles, sample_windows
from autotune.noise.model import NoiseModel


def estimate(frames: Sequence[Array], *, opponent: bool | None = None, textured: bool = True) -> NoiseModel:
    """Estimate one model for frames of shape ([Z,] Y, X, channel). By default the data choose `opponent`.

    Without `textured`, the grain is known to be noise, so it is not tested.
    """
    planes = [plane for frame in frames for plane in (frame if frame.ndim == 4 else [frame])]
    pixels = np.stack([planes[index][window] for index, window in sample_windows(planes)]).astype(float)
    return NoiseModel(*fit_tiles(pixels, pixels, opponent=opponent, textured=textured))
