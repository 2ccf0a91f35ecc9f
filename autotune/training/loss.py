"""What training minimises.

Errors are absolute and in the logarithm, which makes the estimate a median. A likelihood in the variance
would lean high when in doubt, and high is the side that removes the scene. An estimate that is far too high
costs double, so grain is left alone when the odds that it is the scene's are over one to two.
"""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch.nn import functional

from autotune.noise import bands
from autotune.noise.network import Prediction

# Coarse noise is hardest to remove, so its few frequencies weigh more than their share.
_BAND_WEIGHTS = torch.tensor(bands.SHARES**0.15 / (bands.SHARES**0.15).sum())
# It is also all that a filter leaves, so a little too low costs more there than a little too high.
_BLOTCHES = 1.5 * torch.exp(-torch.tensor(bands.RADIUS).float() / 4)
_UNSEEN = 0.01  # of the mean power: no denoiser cares how far below this a band or a block lies
_BRIGHTNESS_GROUPS = 4
_FAR_TOO_HIGH = math.log(2)  # with twice the true variance, a denoiser begins to do more harm than good

# The weights of the loss's terms, beside a weight of 1 for the spectrum.
_LEVEL_WEIGHT = 0.5  # for each of three scales: the whole image, its groups of brightness, and its blocks
# The traits only choose steps and widen intervals, so together they weigh about as much as the spectrum.
_UNCERTAINTY_WEIGHT = 0.04
_SKEW_WEIGHT = 0.25
_KURTOSIS_WEIGHT = 0.15
_KIND_WEIGHT = 0.2  # for speckle, and for a level that varies across the frame
_TEXTURE_WEIGHT = 0.3


def level_error(prediction: Prediction, batch: Mapping[str, Any], members: Any = None) -> Any:
    """The logarithm of the estimated variance over the true one, for each image or group of its blocks."""
    members = batch["counted"][..., None] if members is None else members
    estimated = (prediction.level.exp()[..., None] * members).sum((1, 2))
    true = (batch["true_level"].exp()[..., None] * members).sum((1, 2))
    return ((estimated + 1e-20) / (true + 1e-20)).log()


def loss(prediction: Prediction, batch: Mapping[str, Any]) -> Any:
    counted = batch["counted"]
    count = counted.sum((1, 2))
    estimated_mean = (prediction.level.exp() * counted).sum((1, 2)) / count
    true_mean = (batch["true_level"].exp() * counted).sum((1, 2)) / count
    floor = (_UNSEEN * true_mean).log()[:, None]
    power = prediction.spectrum + estimated_mean.log()[:, None]
    excess = power.logaddexp(floor) - batch["true_power"].logaddexp(floor)
    by_band = (_cost(excess) + _BLOTCHES * (-excess).clip(0, 1)) @ _BAND_WEIGHTS
    floor = floor[..., None]
    by_block = (prediction.level.logaddexp(floor) - batch["true_level"].logaddexp(floor)).abs()
    # One block's variance is a skewed sample, so it is the sums over groups that make the level unbiased.
    group = ((batch["shape"][..., -1] + 1) / 2 * _BRIGHTNESS_GROUPS).long().clip(0, _BRIGHTNESS_GROUPS - 1)
    members = functional.one_hot(group, _BRIGHTNESS_GROUPS) * counted[..., None]
    by_group = level_error(prediction, batch, members)
    error = level_error(prediction, batch)[:, 0]
    total = (
        by_band
        + _LEVEL_WEIGHT * _cost(error)
        + _LEVEL_WEIGHT * _cost(by_group).mean(1)
        + _LEVEL_WEIGHT * (by_block * counted).sum((1, 2)) / count
        + _traits(prediction.traits, batch["true_traits"], error.detach())
    )
    return total.mean()


def _cost(error: Any) -> Any:
    """Steeper near zero, since a risk estimate needs the variance to a few percent, and when far too high."""
    return error.abs() + 0.06 * torch.log1p(error.abs() / 0.04) + (error - _FAR_TOO_HIGH).relu()


def _traits(estimated: Any, true: Any, error: Any) -> Any:
    """The uncertainty is an asymmetric Laplace distribution of the truth, and the odds of a gross mistake."""
    below, above, skew, kurtosis, speckle, uneven, texture = estimated.unbind(1)
    below = below.exp() + 0.005
    above = above.exp() + 0.005
    negative_log_likelihood = error.relu() / below + (-error).relu() / above + (below + above).log()
    true_skew, true_kurtosis, is_speckle, is_uneven = true.unbind(1)
    return (
        _UNCERTAINTY_WEIGHT * negative_log_likelihood.clip(max=20)
        + _SKEW_WEIGHT * (skew - true_skew).abs()
        + _KURTOSIS_WEIGHT * (kurtosis - true_kurtosis).abs()
        + _KIND_WEIGHT * _cross_entropy(speckle, is_speckle)
        + _KIND_WEIGHT * _cross_entropy(uneven, is_uneven)
        + _TEXTURE_WEIGHT * _cross_entropy(texture, (error > _FAR_TOO_HIGH).float())
    )


def _cross_entropy(logit: Any, truth: Any) -> Any:
    return functional.binary_cross_entropy_with_logits(logit, truth, reduction="none")
