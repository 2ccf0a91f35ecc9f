"""Random choices and random fields that the families share."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from scipy import fft, ndimage

from autotune.core.types import Array

Item = TypeVar("Item")


class Rng(np.random.Generator):
    """NumPy's generator, with the draws that a simulation needs most."""

    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(list(seed)))

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def maybe(self, probability: float) -> bool:
        return self.random() < probability

    def weighted(self, weights: Mapping[Item, float]) -> Item:
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.choice(len(shares), p=shares / shares.sum())]

    def white(self, shape: tuple[int, ...]) -> Array:
        return self.standard_normal(shape, np.float32)

    def power_law(self, shape: tuple[int, ...], exponent: float, stretch: float = 1.0) -> Array:
        """A Gaussian field of variance 1 whose amplitude falls as frequency ** -exponent."""
        along, across = turned(*frequencies(shape), self.uniform(0, math.pi))
        radius = np.hypot(along * stretch, across) + 1 / max(shape)
        return standardised(fft.irfft2(fft.rfft2(self.white(shape)) * radius**-exponent, shape))

    def warped_grid(self, side: int, most: float) -> tuple[Array, Array]:
        """Pixel coordinates, often turned, and bent by up to `most` pixels."""
        grid: Array = np.indices((side, side), np.float32)
        bend = self.maybe(0.6) * self.log_uniform(most / 30, most)
        y, x = (axis + bend * self.power_law((side, side), 2.6) for axis in grid)
        return turned(y, x, self.maybe(0.7) * self.uniform(0, math.pi))


def frequencies(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Cycles per pixel on the grid of `rfft2`."""
    return fft.fftfreq(shape[0]).astype(np.float32)[:, None], fft.rfftfreq(shape[1]).astype(np.float32)


def turned(y: Array, x: Array, angle: float) -> tuple[Array, Array]:
    cosine = math.cos(angle)
    sine = math.sin(angle)
    return y * cosine + x * sine, x * cosine - y * sine


def standardised(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() + 1e-12), np.float32)


def stretched(values: Array) -> Array:
    """Onto 0..1."""
    return np.asarray((values - values.min()) / (np.ptp(values) + 1e-12), np.float32)


def blurred(pixels: Array, width: Any) -> Array:
    """Blur (Y, X), or (..., Y, X, channel)."""
    axes = (0, 1) if pixels.ndim == 2 else (-3, -2)
    return np.asarray(ndimage.gaussian_filter(pixels, width, axes=axes, truncate=3.5))


def filtered(pixels: Array, response: Array) -> Array:
    """Multiply the spectrum of (..., Y, X, channel) by a response on the grid of `frequencies`."""
    waves = fft.rfft2(pixels, axes=(-3, -2)) * response[..., None]
    return np.asarray(fft.irfft2(waves, pixels.shape[-3:-1], axes=(-3, -2)), np.float32)
