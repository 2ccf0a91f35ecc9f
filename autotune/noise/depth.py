"""What a stack's own frames say about its noise."""

from dataclasses import replace

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise import provenance
from autotune.noise.component import BLOCK
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel
from autotune.noise.repeats import fit_pairs, matched_difference

_FAR = 4  # slices: what is still shared this far apart is the scene, or a fixed pattern
_LEAST = 0.15  # correlation: a scene's own detail in quiet cells gives up to this
_MOST = 0.95  # so that the slices' spectrum stays positive
_LEAST_UNCERTAINTY = 0.03  # of a measured level, since a little of the scene is in any difference


def from_neighbours(runs: Array, single: NoiseModel) -> NoiseModel:
    """Return the noise of (run, Z, Y, X, channel), of which `single` is the estimate from single slices.

    Subtracting neighbours takes out the texture that they share. The estimator is shown that difference on
    the blurred scene, where it takes what motion and flashes leave for scene, as it would in any image.
    """
    lag = min(_FAR, runs.shape[1] - 1)
    near = _correlation(runs, 1)
    far = _correlation(runs, lag)
    fading = (near - far) / (1 - far)
    first = runs[:, :-1:2].reshape(-1, *runs.shape[2:])
    second = runs[:, 1::2].reshape(-1, *runs.shape[2:])
    difference = matched_difference(first, second)
    scene = (first + second) / 2
    scene_detail = _detail_energy(scene)
    if not scene_detail or not single.sigma:
        return single
    temporal = estimate(list(local_mean(scene, 8) + difference), list(scene)).model
    # If nothing else is in the difference, the noise can be measured.
    if temporal.sigma**2 > (1 - _LEAST) * np.nanmean(difference**2):
        components, opponent, uncertainty = fit_pairs(first, second)
        temporal = NoiseModel(components, opponent, uncertainty=max(uncertainty, _LEAST_UNCERTAINTY))
    # The share of the single slices' variance that cancels between neighbours.
    cancelled = 1 - (temporal.sigma / single.sigma) ** 2
    # Drifting texture is shared by neighbours only too, but leaves the estimator uncertain.
    if min(fading, cancelled) > _LEAST and single.uncertainty < cancelled / 4:
        return replace(single, slice_correlation=min(fading, cancelled))

    noise_energy = temporal.sigma**2 * np.isfinite(difference).sum()
    changing_detail = _detail_energy(difference) - noise_energy
    still_detail = max(scene_detail - noise_energy / 2, noise_energy / 5)
    if changing_detail > still_detail / 2 * (1 - max(cancelled, 0)):
        # Flashes alone leave the rest in place. If the scene has moved on, fine detail that stays is the
        # sensor's; in a still one it may be either.
        moved = _correlation(local_mean(runs, 1.5), lag) < far + _LEAST
        if moved and min(far, cancelled) > _LEAST:
            return replace(single, fixed_pattern_share=far)
        if moved or cancelled < 0:
            return single
    if not temporal.sigma or len(temporal.components) != len(single.components):
        return single
    if single.uncertainty < _LEAST and -2 * _LEAST < cancelled < -single.uncertainty / 2:
        # They nearly agree, and a change in the scene can only add to a difference.
        return replace(single, evidence=provenance.STACK)
    pairs = zip(temporal.components, single.components, strict=True)
    components = tuple(replace(own, skew=other.skew) for own, other in pairs)  # a difference has no skew
    return replace(temporal, evidence=provenance.STACK, components=components)


def _detail_energy(planes: Array) -> float:
    return float(np.nansum((planes - local_mean(planes, 3)) ** 2))


def _correlation(runs: Array, lag: int) -> float:
    """Of the finest detail between slices `lag` apart, in the cells that have least of it."""
    detail = np.diff(np.diff(runs.mean(-1), axis=2), axis=3)
    side = min(BLOCK, *detail.shape[2:])
    rows, columns = (length // side for length in detail.shape[2:])
    cells = detail[..., : rows * side, : columns * side].reshape(*detail.shape[:2], rows, side, columns, side)
    later = cells[:, lag:]
    earlier = cells[:, :-lag]
    energy = ((later * later + earlier * earlier) / 2).mean((3, 5))
    shared = (later * earlier).mean((3, 5))
    if not (energy > 0).any():
        return 0.0
    quiet = (energy > 0) & (energy <= np.median(energy[energy > 0]))
    return float(np.clip(shared[quiet].sum() / energy[quiet].sum(), 0, _MOST))
