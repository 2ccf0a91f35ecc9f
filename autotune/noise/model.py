"""The noise model: a variance that follows brightness, times a stationary spectrum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, ndimage

from autotune._errors import AutotuneError
from autotune._numbers import short
from autotune._types import Array

BLOCK = 16  # spectra are tables over the frequencies of a DCT of this size


@dataclass(frozen=True)
class Component:
    """The noise of one channel, or of one opponent colour.

    `variance` is given at the knots `brightness`, and is linear between them. `spectrum[v][u]` is
    the relative power at (v, u) / 32 cycles per pixel, or None for white noise. `skew` is the
    third moment over twice the variance. `uneven` marks the heavy tails that a colour camera's
    smoothing and JPEG leave.
    """

    sigma: float
    brightness: tuple[float, ...] = (0.0,)
    variance: tuple[float, ...] = (0.0,)
    spectrum: tuple[tuple[float, ...], ...] | None = None
    kind: str = "uniform"
    skew: float = 0.0
    uneven: bool = False

    @classmethod
    def white(cls, sigma: float) -> "Component":
        return cls(sigma, variance=(sigma**2,))

    def power(self, height: int, width: int) -> Array:
        """Return the spectrum on an FFT grid, with mean 1."""
        if self.spectrum is None:
            return np.ones((height, width))
        table = np.log(self.spectrum)
        for size in (height, width):
            at = np.abs(fft.fftfreq(size)) * 2 * BLOCK
            table = np.stack([np.interp(at, np.arange(BLOCK), line) for line in table.T])
        power: Array = np.exp(table)
        power /= power.mean()
        return power

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The furthest row and column offsets at which noise correlates by more than 0.1."""
        correlation = np.abs(fft.ifft2(self.power(64, 64)).real)
        rows, columns = (
            int(np.argmin([*(line[:16] > 0.1), False])) - 1 for line in (correlation[:, 0], correlation[0])
        )
        return rows, columns


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """What the noise of an image is like. `str(model)` says it in plain words.

    Get one from `estimate_noise`, `NoiseModel.white` or `NoiseModel.from_frames`.
    """

    _components: tuple[Component, ...]
    _opponent: bool = True  # False: the channels are modelled as they are
    _slice_correlation: float = 0.0

    @classmethod
    def white(cls, sigma: float) -> "NoiseModel":
        """Uniform, uncorrelated noise with standard deviation `sigma`, in the image's units."""
        if not (np.isfinite(sigma) and sigma >= 0):
            raise AutotuneError(f"the noise's sigma must be zero or more, not {sigma}")
        return cls((Component.white(float(sigma)),))

    @classmethod
    def from_frames(cls, frames: Any, *, channel_axis: int | None = None) -> "NoiseModel":
        """Measure the noise of one frame from two or more aligned frames of a still scene.

        `channel_axis` refers to the axes of a single frame.
        """
        from autotune.noise.estimate import from_frames

        return from_frames(frames, channel_axis)

    @property
    def sigma(self) -> float:
        """Root-mean-square noise of a pixel, in the image's units."""
        return float(np.sqrt(np.mean([component.sigma**2 for component in self._components])))

    @property
    def kind(self) -> str:
        """How the level follows brightness: "none", "uniform", "shot" or "brightness-dependent"."""
        return self._main.kind if self.sigma > 0 else "none"

    @property
    def correlation_length(self) -> int:
        """How many pixels away noise is still correlated; 0 for white noise."""
        return max(self._main.reach)

    def level(self, brightness: Any) -> Array:
        """Return the noise's standard deviation at each given brightness."""
        variances = [np.interp(brightness, part.brightness, part.variance) for part in self._components]
        return np.asarray(np.sqrt(np.mean(variances, axis=0)))

    def spectrum(self, shape: tuple[int, int]) -> Array:
        """Return the relative noise power on the FFT grid of an image of `shape`, with mean 1."""
        weights = [part.sigma**2 for part in self._components] if self.sigma else None
        return np.asarray(np.average([part.power(*shape) for part in self._components], 0, weights))

    def __str__(self) -> str:
        if self.sigma == 0:
            return "no noise"
        rows, columns = self._main.reach
        length = max(rows, columns)
        texture = "white"
        if length:
            texture = f"correlated over about {length} pixel{'s' * (length > 1)}"
            texture += " along rows" if not rows else " along columns" if not columns else ""
        if self._slice_correlation:
            texture += ", correlated between slices"
        return f"{self.kind} noise, {texture}, sigma {short(self.sigma, 3)}"

    def __repr__(self) -> str:
        return f"<NoiseModel: {self}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain data for JSON."""
        fields = ("sigma", "kind", "brightness", "variance", "spectrum", "skew", "uneven")
        return {
            "opponent": self._opponent,
            "slice_correlation": self._slice_correlation,
            "components": [{name: getattr(part, name) for name in fields} for part in self._components],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "NoiseModel":
        """Rebuild a model from `to_dict`."""
        parts = tuple(_checked_component(part) for part in data["components"])
        correlation = float(data["slice_correlation"])
        if not parts or not 0 <= correlation < 1:
            raise AutotuneError("the noise model is damaged")
        return cls(parts, bool(data["opponent"]), correlation)

    # The rest serves the package. Its arrays have the channel as their last axis.

    @property
    def _main(self) -> Component:
        return max(self._components, key=lambda part: part.sigma)

    def _parts(self, channels: int) -> tuple[Component, ...]:
        """One component per channel; a model with a single one serves any number."""
        if len(self._components) == 1:
            return self._components * channels
        if len(self._components) != channels:
            raise AutotuneError(
                f"the noise model is for {len(self._components)} channels, but the image has {channels}"
            )
        return self._components

    def _basis(self, channels: int) -> Array:
        """Orthonormal rows that turn channels into components."""
        return opponent_basis(channels) if self._opponent else np.eye(channels)

    def _variance_map(self, image: Array) -> Array:
        """Return each component's variance at each pixel of a noisy image."""
        parts = self._parts(image.shape[-1])
        variance = np.empty(image.shape)
        brightness = None
        for index, part in enumerate(parts):
            if len(part.variance) == 1:
                variance[..., index] = part.variance[0]
                continue
            if brightness is None or not self._opponent:
                source = image.mean(-1) if self._opponent else image[..., index]
                brightness = ndimage.gaussian_filter(source, 1.0, output=float, axes=(-2, -1))
            variance[..., index] = np.interp(brightness, part.brightness, part.variance)
        return variance

    def _sample(self, variance: Array, rng: np.random.Generator) -> Array:
        """Draw noise for a variance map.

        Only the phases are random. The amplitudes are exact, so a linear filter's response to
        the sample has no Monte-Carlo error.
        """
        shape, axes = variance.shape[:-1], tuple(range(variance.ndim - 1))
        waves = fft.fftn(rng.standard_normal(variance.shape), axes=axes)
        waves /= np.maximum(np.abs(waves), 1e-12)
        waves *= np.sqrt(np.stack([part.power(*shape[-2:]) for part in self._parts(variance.shape[-1])], -1))
        if len(shape) == 3 and self._slice_correlation:
            lags = fft.fftfreq(shape[0], 1 / shape[0])
            depth = np.abs(fft.fft(self._slice_correlation ** (lags**2)))
            waves *= np.sqrt(depth / depth.mean())[:, None, None, None]
        unit = fft.ifftn(waves, axes=axes, norm="ortho").real
        return np.asarray((unit * np.sqrt(variance)) @ self._basis(variance.shape[-1]))

    def _stein_map(self, image: Array) -> Array:
        """Return the factor t for which E[noise * f(y)] = E[t * f'(y)].

        For Gaussian noise it is the variance. Skewed noise (few photons, electron multiplication)
        adds a term in the pixel's own deviation.
        """
        variance = self._variance_map(image)
        skews = np.array([part.skew for part in self._parts(image.shape[-1])])
        if skews.any():
            variance += skews * (image - ndimage.gaussian_filter(image, 1.0, axes=(-3, -2)))
        return np.maximum(variance, 0)


def opponent_basis(channels: int) -> Array:
    """Luminance first, then colour differences. For RGB this is the usual opponent transform."""
    return np.asarray(fft.dct(np.eye(channels), axis=0, norm="ortho"))


def _checked_component(data: dict[str, Any]) -> Component:
    brightness, variance = np.array(data["brightness"], float), np.array(data["variance"], float)
    table = np.ones((BLOCK, BLOCK)) if data["spectrum"] is None else np.array(data["spectrum"], float)
    sigma, skew = float(data["sigma"]), float(data["skew"])
    if not (
        brightness.shape == variance.shape == (max(variance.size, 1),)
        and table.shape == (BLOCK, BLOCK)
        and np.isfinite([sigma, skew, *brightness, *variance, *table.flat]).all()
        and min(sigma, *variance) >= 0
        and table.min() > 0
    ):
        raise AutotuneError("the noise model is damaged")
    spectrum = None if data["spectrum"] is None else tuple(map(tuple, table.tolist()))
    return Component(
        sigma,
        tuple(brightness.tolist()),
        tuple(variance.tolist()),
        spectrum,
        str(data["kind"]),
        skew,
        bool(data["uneven"]),
    )
