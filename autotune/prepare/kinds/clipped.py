"""Noise that is clipped at black or white, which pulls dark areas up and bright ones down (Foi, 2009)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.prepare.inspection import Inspection
from autotune.prepare.step import BiasCorrection

_COMMON = 0.01  # of the pixels at a limit; fewer bias the image by under a hundredth of sigma
_SHARES = (0.04, 0.6)  # where the share of clipped pixels measures sigma well
_AGREES = 1.25  # sigma from that share and sigma from the spread: counts and solid blacks disagree by more
_OUT_OF_REACH = 4  # sigmas from a limit, where the bias is 0.00001 of one
_BINS, _FEWEST = 12, 300


def clipped_mean(distance: Array) -> Array:
    """The mean of Gaussian noise clipped at 0 around a value at `distance`, both in sigmas."""
    return np.asarray(distance * special.ndtr(distance) + np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class Clipped(BiasCorrection):
    name = "clipped"
    limits: tuple[float, float]
    sigmas: tuple[float, float]  # of the noise before clipping, at each limit; 0 where there is none

    @classmethod
    def recognise(cls, inspection: Inspection) -> Self | None:
        if inspection.quantum or not all(
            step.name in ("fill", "hot pixels", "dark pixels") for step in inspection.steps
        ):
            return None
        low, high = float(np.nanmin(inspection.pixels)), float(np.nanmax(inspection.pixels))
        sigmas = _sigma(inspection.pixels - low), _sigma(high - inspection.pixels)
        return cls((low, high), sigmas) if any(sigmas) else None

    def corrected(self, output: Array) -> Array:
        distance, result = np.linspace(0, _OUT_OF_REACH, 81), output.copy()
        means = clipped_mean(distance)
        for limit, sigma, sign in zip(self.limits, self.sigmas, (1, -1), strict=True):
            near = (
                output < limit + _OUT_OF_REACH * sigma if sign > 0 else output > limit - _OUT_OF_REACH * sigma
            )
            if sigma:
                bias = np.interp(
                    sign * (output[near] - limit) / sigma, np.r_[0, means], np.r_[0, means - distance]
                )
                result[near] -= sign * sigma * bias
        return result

    def words(self) -> str:
        ends = " and ".join(
            name for name, sigma in zip(("black", "white"), self.sigmas, strict=True) if sigma
        )
        return f"clipped at {ends}, and the bias from that is undone"


def _sigma(heights: Array) -> float:
    """Measure the noise that was cut off at height 0, or return 0 if it was not Gaussian noise."""
    if np.mean(heights == 0) < _COMMON or not (heights > 0).any():
        return 0.0
    means, step = local_mean(heights, 2.5), heights[heights > 0].min()
    detail = np.diff(np.diff(heights, axis=1), axis=2) ** 2 / 4
    heights, means = heights[:, 1:, 1:], means[:, 1:, 1:]
    known = np.isfinite(detail) & (means > 0)
    order = np.argsort(means[known])
    order = order[
        : np.searchsorted(np.cumsum(heights[known][order] == 0), 0.98 * np.sum(heights[known] == 0)) + 1
    ]
    found = []
    for members in np.array_split(order, int(np.clip(len(order) // _FEWEST, 1, _BINS))):
        values = heights[known][members]
        if len(members) < _FEWEST or not _SHARES[0] < (share := np.mean(values == 0)) < _SHARES[1]:
            continue
        distance = -special.ndtri(share)
        mean = clipped_mean(distance)
        sigma = (values.mean() - step / 2 * (1 - share)) / mean  # values under half a step were rounded to 0
        variance = distance * mean + special.ndtr(distance) - mean**2
        found.append((sigma, math.sqrt(detail[known][members].mean() / variance)))
    if len(found) < 2:
        return 0.0
    by_share, by_spread = np.array(found).T
    sigma = float(np.median(by_spread))
    steady = by_spread.max() < _AGREES * by_spread.min()
    return (
        sigma if steady and sigma > 3 * step and 1 / _AGREES < np.median(by_share) / sigma < _AGREES else 0.0
    )
