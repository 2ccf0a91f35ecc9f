"""Gaussian noise that is cut off at a limit (Foi, 2009; doi:10.1016/j.sigpro.2009.04.035)."""

import math

import numpy as np
from scipy import special

from autotune.core.types import Array
from autotune.image.local import local_mean

_COMMON = 0.01  # of the pixels at a limit; fewer bias the image by under a hundredth of sigma
_SHARES = (0.04, 0.6)  # where the share of clipped pixels measures sigma well
_AGREES = 1.25  # sigma from that share and sigma from the spread: counts and solid blacks disagree by more
_FLAT = 0.6  # of the pixels near the limit: the rest lie on slopes, whose detail is not noise
_BINS = 12  # groups of equal brightness, at most
_FEWEST = 300  # pixels in a group, which measure its sigma to about 5%


def clipped_mean(distance: Array) -> Array:
    """The mean of Gaussian noise clipped at 0 around a value at distance d, in sigmas: d Φ(d) + φ(d)."""
    return np.asarray(distance * special.ndtr(distance) + np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi))


def sigma_before_clipping(heights: Array) -> float:
    """Measure the noise that was cut off at height 0, or return 0 if it was not Gaussian noise.

    `heights` is (piece, Y, X, channel). In groups of equal brightness, sigma is found both from the share of
    clipped pixels and from the spread. All of these must agree.
    """
    if np.mean(heights == 0) < _COMMON or not (heights > 0).any():
        return 0.0
    step = heights[heights > 0].min()
    estimates = []
    for values, detail in _flat_groups(heights):
        share = np.mean(values == 0)
        if not _SHARES[0] < share < _SHARES[1]:
            continue
        distance = -special.ndtri(share)
        mean = clipped_mean(distance)
        sigma = (values.mean() - step / 2 * (1 - share)) / mean  # values under half a step were rounded to 0
        variance = distance * mean + special.ndtr(distance) - mean**2
        estimates.append((sigma, math.sqrt(detail.mean() / variance)))
    if len(estimates) < 2:
        return 0.0
    by_share, by_spread = np.array(estimates).T
    sigma = float(np.median(by_spread))
    lowest, highest = np.quantile(by_spread, [0.1, 0.9])  # the last group holds what is left of the edges
    is_steady = highest < _AGREES * lowest
    is_gaussian = 1 / _AGREES < np.median(by_share) / sigma < _AGREES
    return sigma if is_steady and is_gaussian and sigma > 3 * step else 0.0


def _flat_groups(heights: Array) -> list[tuple[Array, Array]]:
    """The heights and the squared finest detail of flat pixels near the limit, grouped by brightness."""
    smooth = local_mean(heights, 2.5)
    detail = np.diff(np.diff(heights, axis=1), axis=2) ** 2 / 4
    slope = np.hypot(np.diff(smooth, axis=1)[:, :, 1:], np.diff(smooth, axis=2)[:, 1:])
    known = np.isfinite(detail) & (smooth[:, 1:, 1:] > 0)
    values = heights[:, 1:, 1:][known]
    brightness = smooth[:, 1:, 1:][known]
    detail = detail[known]
    slope = slope[known]
    order = np.argsort(brightness)
    clipped_so_far = np.cumsum(values[order] == 0)
    near = order[: np.searchsorted(clipped_so_far, 0.98 * np.sum(values == 0)) + 1]
    if len(near) < _FEWEST:
        return []
    flat = near[slope[near] <= np.quantile(slope[near], _FLAT)]
    groups = np.array_split(flat, int(np.clip(len(flat) // _FEWEST, 1, _BINS)))
    return [(values[members], detail[members]) for members in groups]
