"""Multiplicative speckle, as in radar, ultrasound and laser images."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from autotune.core.errors import AutotuneError
from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image.local import local_mean, neighbours
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import VarianceStabiliser

_DEEPEST = 2.2  # sigmas: the logarithm has a long dark tail, which would survive as black specks
_TARGET = 2.0  # sigmas above its brightest neighbour in the logarithm, where the short bright tail has ended
_BIAS_WIDTH = 16  # pixels: a mean over so many passes 0.03% of the noise


@dataclass(frozen=True)
class GammaNoise(VarianceStabiliser, Kind):
    """y = x g, where g has a gamma distribution with mean 1 and variance 1 / looks (Goodman, 2007).

    log y has the even variance trigamma(looks). Its bias depends on how much the denoiser averages, so the
    way back measures that: it gives the output the local mean of the input.
    """

    name = "speckle"
    looks: float
    # The logarithm is scaled to the image's own range, which a denoiser that takes its dtype needs.
    origin: float  # this value becomes 0
    scale: float
    brightness: float  # the root mean square, at which sigma is stated

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels
        named = cls.name in image.requested
        if np.sum(pixels > 0) <= 9 * np.sum(pixels < 0):
            if named:
                raise AutotuneError(
                    "speckle multiplies positive values, but many here are negative, or all 0"
                )
            return None
        noise_is_known = image.stated_noise or image.photon_gain
        if not named and (noise_is_known or not image.estimate.is_speckled):
            return None
        low, top = np.quantile(pixels[pixels > 0], [0.0005, 1]).tolist()
        estimate = image.estimate
        power = float(np.nanmean(pixels**2))
        share = estimate.model.sigma**2 / power  # which is 1 / (looks + 1)
        if estimate.blocks:
            share = float(np.median(estimate.blocks.variance / estimate.tiles.mean_squares))
        looks = 1 / min(max(share, 1e-6), 0.7) - 1
        origin = low / 4
        return cls(looks, origin, top / math.log(top / origin), math.sqrt(power * looks / (looks + 1)))

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        sigma = math.sqrt(special.polygamma(1, self.looks))
        nearby = local_mean(np.maximum(frame, 0), 2)
        floor = np.maximum(nearby * math.exp(-4 * sigma), 1e-9 * self.origin)
        logs = np.log(np.maximum(frame, floor) / self.origin)
        beside = neighbours(np.where(np.isnan(logs), np.log(nearby / self.origin + 1e-9), logs))
        around = np.mean(beside, axis=0)
        is_point_target = logs > np.max(beside, axis=0) + _TARGET * sigma
        is_empty = (frame <= 0) & (local_mean(frame, 0.5) <= 0)
        kept = is_point_target | is_empty
        logs = np.where(kept & (frame > 0), around, np.maximum(logs, around - _DEEPEST * sigma))

        def undo(output: Array) -> Array:
            estimate = np.exp(np.minimum(output / self.scale, 100)) * self.origin
            weight = ~kept / local_mean(estimate, 8)  # so that bright parts do not set the level of dark ones
            input_mean = local_mean(weight * frame, _BIAS_WIDTH)
            output_mean = local_mean(weight * estimate, _BIAS_WIDTH)
            return np.where(kept, frame, estimate * quotient(input_mean, output_mean, at_zero=1))

        return logs * self.scale, undo

    def description(self) -> str:
        return f"multiplicative speckle, {self.looks**-0.5:.0%} of the brightness"

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        return proportional(noise, self.looks**-0.5, self.brightness)


def proportional(noise: NoiseModel, contrast: float, brightness: float) -> NoiseModel:
    """Return noise of the same spectrum whose sigma is `contrast` times the brightness."""
    knots = brightness * np.geomspace(1e-5, 1e5, 93)
    levels = tuple(knots.tolist())
    variances = tuple(((contrast * knots) ** 2).tolist())
    part = replace(noise.components[0], brightness=levels, variance=variances, kind="brightness-dependent")
    return replace(noise, components=(replace(part, sigma=contrast * brightness, skew=0.0),))
