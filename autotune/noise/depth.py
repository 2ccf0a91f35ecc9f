"""What a stack's own frames say about its noise."""

from dataclasses import replace

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise.component import BLOCK
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel
from autotune.noise.repeats import fit_pairs, matched_difference

_FAR = 4  # slices: what is still shared this far apart is the scene, or a fixed pattern
_LEAST = 0.15  # correlation: a scene's own detail in quiet cells gives up to this
_MOST = 0.95  # so that the slices' spectrum stays positive


def from_neighbours(runs: Array, single: NoiseModel) -> NoiseModel:
    """Return the noise of (run, Z, Y, X, channel), of which `single` is the estimate from single slices.

    Subtracting neighbours takes out the texture that they share. The estimator is shown that difference on
    the blurred scene, where it takes what motion and flashes leave for scene, as it would in any picture.
    """
    lag = min(_FAR, runs.shape[1] - 1)
    near, far = _correlation(runs, 1), _correlation(runs, lag)
    fading = (near - far) / (1 - far)
    first, second = (runs[:, at : runs.shape[1] - 1 + at : 2].reshape(-1, *runs.shape[2:]) for at in (0, 1))
    difference, scene = matched_difference(first, second), (first + second) / 2
    if not (detail := np.nansum((scene - local_mean(scene, 3)) ** 2)) or not single.sigma:
        return single
    apart = estimate(list(local_mean(scene, 8) + difference), list(scene)).model
    # If nothing else is in the difference, the noise can be measured.
    if apart.sigma**2 > (1 - _LEAST) * np.nanmean(difference**2):
        components, opponent, doubt = fit_pairs(first, second)
        apart = NoiseModel(components, opponent, doubt=max(doubt, 0.03))
    lost = 1 - (apart.sigma / single.sigma) ** 2
    # Drifting texture is shared by neighbours only too, but leaves the estimator in doubt.
    if min(fading, lost) > _LEAST and single.doubt < lost / 4:
        return replace(single, slice_correlation=min(fading, lost))
    noise = apart.sigma**2 * np.isfinite(difference).sum()
    changing = np.nansum((difference - local_mean(difference, 3)) ** 2) - noise
    if changing > max(detail - noise / 2, noise / 5) / 2 * (1 - max(lost, 0)):
        # Flashes alone leave the rest in place. If the scene has moved on, fine detail that stays is the
        # sensor's; in a still one it may be either.
        moved = _correlation(local_mean(runs, 1.5), lag) < far + _LEAST
        if moved and min(far, lost) > _LEAST:
            return replace(single, fixed_share=far)
        if moved or lost < 0:
            return single
    if not apart.sigma or len(apart.components) != len(single.components):
        return single
    if single.doubt < _LEAST and -2 * _LEAST < lost < -single.doubt / 2:
        # They nearly agree, and a change in the scene can only add to a difference.
        return replace(single, evidence="the stack's own frames")
    parts = zip(apart.components, single.components, strict=True)  # a difference has no skew
    return replace(
        apart,
        evidence="the stack's own frames",
        components=tuple(replace(own, skew=other.skew) for own, other in parts),
    )


def _correlation(runs: Array, lag: int) -> float:
    """Of the finest detail between slices `lag` apart, in the cells that have least of it."""
    detail = np.diff(np.diff(runs.mean(-1), axis=2), axis=3)
    side = min(BLOCK, *detail.shape[2:])
    rows, columns = (length // side for length in detail.shape[2:])
    cells = detail[..., : rows * side, : columns * side].reshape(*detail.shape[:2], rows, side, columns, side)
    a, b = cells[:, lag:], cells[:, :-lag]
    energy, shared = ((a * a + b * b) / 2).mean((3, 5)), (a * b).mean((3, 5))
    if not (energy > 0).any():
        return 0.0
    quiet = (energy > 0) & (energy <= np.median(energy[energy > 0]))
    return float(np.clip(shared[quiet].sum() / energy[quiet].sum(), 0, _MOST))
