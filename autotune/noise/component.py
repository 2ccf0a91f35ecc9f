"""The noise of one channel, or of one opponent colour."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from autotune.core.errors import AutotuneError
from autotune.core.stored import Stored, renamed, with_earlier_names
from autotune.core.types import Array

BLOCK = 16  # spectra are tables over the frequencies of a DCT of this size

_CORRELATED = 0.1  # a weaker correlation makes no difference to a blind spot


@with_earlier_names
@dataclass(frozen=True)
class NoiseComponent(Stored):
    """The noise of one channel, or of one opponent colour.

    `variance` is given at the knots `brightness`, and is linear between them. `spectrum[v][u]` is
    the relative power at (v, u) / 32 cycles per pixel, or None for white noise. `skew` is the
    third moment over twice the variance. `heavy_tailed` is set only in stored models of
    version 2, whose noise was not whitened for a network.
    """

    sigma: float
    brightness: tuple[float, ...] = (0.0,)
    variance: tuple[float, ...] = (0.0,)
    spectrum: tuple[tuple[float, ...], ...] | None = None
    kind: str = "uniform"
    skew: float = 0.0
    heavy_tailed: bool = renamed("uneven", False)

    @classmethod
    def white(cls, sigma: float) -> "NoiseComponent":
        return cls(sigma, variance=(sigma**2,))

    def to_dict(self) -> dict[str, Any]:
        names = ("sigma", "kind", "brightness", "variance", "spectrum", "skew")
        return {name: getattr(self, name) for name in names} | {"uneven": self.heavy_tailed}

    def scaled(self, factor: float) -> "NoiseComponent":
        """Return the same noise with `factor` times the variance."""
        variance = tuple(value * factor for value in self.variance)
        return replace(self, sigma=self.sigma * math.sqrt(factor), variance=variance)

    def power(self, height: int, width: int) -> Array:
        """Return the spectrum on an FFT grid, with mean 1."""
        if self.spectrum is None:
            return np.ones((height, width))
        table = np.log(self.spectrum)
        for size in (height, width):
            at = np.abs(fft.fftfreq(size)) * 2 * BLOCK
            weights = np.stack([np.interp(at, np.arange(BLOCK), knot) for knot in np.eye(BLOCK)])
            table = table.T @ weights
        power: Array = np.exp(table)
        power /= power.mean()
        return power

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The furthest row and column offsets at which noise correlates by more than 0.1."""
        correlation = np.abs(fft.ifft2(self.power(64, 64)).real)
        return _last_correlated(correlation[:, 0]), _last_correlated(correlation[0])


def _last_correlated(correlation: Array) -> int:
    """The last lag of the run of correlated ones that starts at 0, within a block."""
    is_correlated = np.append(correlation[:BLOCK] > _CORRELATED, False)
    return int(np.argmin(is_correlated)) - 1


def opponent_basis(channels: int) -> Array:
    """Luminance first, then colour differences. For RGB this is the usual opponent transform."""
    return np.asarray(fft.dct(np.eye(channels), axis=0, norm="ortho"))


def checked_component(data: dict[str, Any]) -> NoiseComponent:
    brightness = np.array(data["brightness"], float)
    variance = np.array(data["variance"], float)
    table = np.ones((BLOCK, BLOCK)) if data["spectrum"] is None else np.array(data["spectrum"], float)
    sigma = float(data["sigma"])
    skew = float(data["skew"])
    if not (
        brightness.shape == variance.shape == (max(variance.size, 1),)
        and table.shape == (BLOCK, BLOCK)
        and np.isfinite([sigma, skew, *brightness, *variance, *table.flat]).all()
        and min(sigma, *variance) >= 0
        and table.min() > 0
    ):
        raise AutotuneError("the noise model is damaged")
    spectrum = None if data["spectrum"] is None else tuple(map(tuple, table.tolist()))
    return NoiseComponent(
        sigma,
        tuple(brightness.tolist()),
        tuple(variance.tolist()),
        spectrum,
        str(data["kind"]),
        skew,
        bool(data["uneven"]),
    )
