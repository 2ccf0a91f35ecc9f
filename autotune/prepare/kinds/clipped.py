"""Noise that is clipped at black or white, which pulls dark areas up and bright ones down."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.types import Array
from autotune.noise.clipping import clipped_mean
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import BiasCorrection

_OUT_OF_REACH = 4  # sigmas from a limit, where the bias is 0.00001 of one


@dataclass(frozen=True)
class Clipped(BiasCorrection, Kind):
    """Inverts E[y] = sigma (d Φ(d) + φ(d)), the mean of clipped noise around a value d sigmas from the limit.

    The formula is from Foi (2009), doi:10.1016/j.sigpro.2009.04.035.
    """

    name = "clipped"
    limits: tuple[float, float]
    sigmas: tuple[float, float]  # of the noise before clipping, at each limit; 0 where there is none

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        keeps_limits = all(step.name in ("fill", "hot pixels", "dark pixels") for step in image.steps)
        if image.photon_gain or not keeps_limits:
            return None
        low = float(np.nanmin(image.pixels))
        high = float(np.nanmax(image.pixels))
        sigmas = image.clipped_sigmas
        return cls((low, high), sigmas) if any(sigmas) else None

    def corrected(self, output: Array) -> Array:
        distance = np.linspace(0, _OUT_OF_REACH, 81)
        result = output.copy()
        means = clipped_mean(distance)
        for limit, sigma, sign in zip(self.limits, self.sigmas, (1, -1), strict=True):
            if sigma:
                reach = limit + sign * _OUT_OF_REACH * sigma
                near = output < reach if sign > 0 else output > reach
                height = sign * (output[near] - limit) / sigma
                bias = np.interp(height, np.r_[0, means], np.r_[0, means - distance])
                result[near] -= sign * sigma * bias
        return result

    def description(self) -> str:
        ends = " and ".join(
            name for name, sigma in zip(("black", "white"), self.sigmas, strict=True) if sigma
        )
        return f"clipped at {ends}, and the bias from that is undone"
