"""What a stack's third axis says about its noise."""

import math
from dataclasses import replace

import numpy as np

from autotune.core.types import Array
from autotune.noise.fit import fit_tiles
from autotune.noise.model import NoiseModel

_CELL = 16
_FAR = 4  # slices: noise that is still shared this far apart is fixed
_LEAST = 0.15  # correlation: a scene's own detail in quiet cells gives up to this
_MOST = 0.95  # so that the slices' spectrum stays positive
_DOUBTFUL = 0.1  # a model from single pictures with more doubt is worth replacing


def with_depth(noise: NoiseModel, runs: Array) -> NoiseModel:
    """Improve a model that was fitted slice by slice. `runs` is (run, Z, Y, X, channel)."""
    if runs.shape[1] < 2:
        return noise
    if noise.doubt > _DOUBTFUL:
        # Subtracting neighbours takes out a still scene, and with it the texture that made for doubt.
        first, second = (
            runs[:, start : runs.shape[1] - 1 + start : 2].reshape(-1, *runs.shape[2:]) for start in (0, 1)
        )
        differences = NoiseModel(
            *fit_tiles((first - second) / math.sqrt(2), (first + second) / 2, textured=True)
        )
        if differences.sigma and differences.doubt < noise.doubt:
            return differences
    if not noise.sigma or noise.quantum:
        return noise
    near = _correlation(runs, 1)
    fixed = min(_correlation(runs, min(_FAR, runs.shape[1] - 1)), near) if runs.shape[1] > 2 else 0.0
    fixed *= fixed > _LEAST
    drifting = (near - fixed) / (1 - fixed)
    return replace(noise, slice_correlation=drifting * (drifting > _LEAST), fixed_share=fixed)


def _correlation(runs: Array, lag: int) -> float:
    """Of the finest detail between slices `lag` apart, in the cells that have least of it."""
    detail = np.diff(np.diff(runs.mean(-1), axis=2), axis=3)
    side = min(_CELL, *detail.shape[2:])
    rows, columns = (length // side for length in detail.shape[2:])
    cells = detail[..., : rows * side, : columns * side].reshape(*detail.shape[:2], rows, side, columns, side)
    a, b = cells[:, lag:], cells[:, :-lag]
    energy, shared = ((a * a + b * b) / 2).mean((3, 5)), (a * b).mean((3, 5))
    if not (energy > 0).any():
        return 0.0
    quiet = (energy > 0) & (energy <= np.median(energy[energy > 0]))
    return float(np.clip(shared[quiet].sum() / energy[quiet].sum(), 0, _MOST))
