"""The noise model: a variance that follows brightness, times a stationary spectrum."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy import ndimage

from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.stored import Stored, added, renamed, stored_name_of, with_earlier_names
from autotune.core.types import Array
from autotune.image import maps
from autotune.image.pixels import channel_mean
from autotune.image.place import Place
from autotune.noise import provenance
from autotune.noise.calibration import Calibration
from autotune.noise.component import NoiseComponent, checked_component, opponent_basis
from autotune.noise.repeats import fit_repeats

_COUNTS_WIDTH = 2.0  # pixels: single photons say little about the brightness around them
Component = NoiseComponent  # its name in version 1 pickles


@with_earlier_names
@dataclass(frozen=True, repr=False)
class NoiseModel(Stored):
    """What the noise of an image is like. `str(model)` says it in plain words.

    Get one from `estimate_noise`, `NoiseModel.white`, `NoiseModel.camera` or `NoiseModel.from_frames`.

    Attributes
    ----------
    components : tuple
        The level and the spectrum of each opponent colour or, without `opponent`, of each channel.
    slice_correlation : float
        The correlation between neighbouring slices of a stack.
    uncertainty : float
        The true variance may be `1 + uncertainty` times higher or lower. It is also called `doubt`.
    photon_gain : float
        For counts of few photons, the value of one. It is also called `quantum`.
    kinds : tuple
        The name and the description of each other kind of noise that was found.
    fixed_pattern_share : float
        The share of the variance that is the same in every frame. It is also called `fixed_share`.
    evidence : str
        What the model was found from, in words.
    oblique : bool
        The noise is smeared along a diagonal, which the spectrum cannot show. It is also called `slanted`.
    texture_risk : float
        The probability that most of the noise is really the scene's texture.
    scatter : float
        The relative variance of the level from place to place, beyond what brightness explains.
    """

    components: tuple[NoiseComponent, ...]
    opponent: bool = True
    slice_correlation: float = 0.0
    uncertainty: float = renamed("doubt", 0.0)
    photon_gain: float = renamed("quantum", 0.0)
    kinds: tuple[tuple[str, str], ...] = ()
    fixed_pattern_share: float = renamed("fixed_share", 0.0)
    evidence: str = field(default="", compare=False, metadata={"added": True})
    calibration: Calibration | None = added(None)
    oblique: bool = renamed("slanted", False, was_added=True)
    texture_risk: float = added(0.0)
    scatter: float = added(0.0)

    @classmethod
    def white(cls, sigma: float) -> "NoiseModel":
        """Uniform, uncorrelated noise with standard deviation `sigma`, in the image's units."""
        if not (np.isfinite(sigma) and sigma >= 0):
            raise AutotuneError(f"the noise's sigma must be zero or more, not {sigma}")
        return cls((NoiseComponent.white(float(sigma)),))

    @classmethod
    def camera(cls, gain: Any, offset: Any = 0, read_noise: Any = 0) -> "NoiseModel":
        """The noise of a calibrated camera, whose variance is `gain * (x - offset) + read_noise ** 2`.

        All three are in the image's units, so `gain` is the counts for each electron. Each is a number, or a
        map with one for each pixel. `sigma` is that of the dark until the model has been tuned with.
        """
        calibration = Calibration.checked(gain, offset, read_noise)
        return cls(
            (calibration.component(-np.inf, skewed=False),),
            evidence=provenance.CALIBRATION,
            calibration=calibration,
        )

    @classmethod
    def from_frames(
        cls, frames: Any, *, channel_axis: int | None = None, axes: str | None = None
    ) -> "NoiseModel":
        """Measure the noise of one frame from two or more frames of a still scene.

        Drift of under a pixel and changes of exposure are taken out. `channel_axis` and `axes` refer to a
        single frame.
        """
        components, opponent, uncertainty = fit_repeats(frames, channel_axis, axes)
        return cls(components, opponent, uncertainty=uncertainty, evidence=provenance.OTHER_FRAMES)

    @property
    def sigma(self) -> float:
        """Root-mean-square noise of a pixel, in the image's units."""
        return float(np.sqrt(np.mean([component.sigma**2 for component in self.components])))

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
        variances = [np.interp(brightness, part.brightness, part.variance) for part in self.components]
        return np.asarray(np.sqrt(np.mean(variances, axis=0)))

    def spectrum(self, shape: tuple[int, int]) -> Array:
        """Return the relative noise power on the FFT grid of an image of `shape`, with mean 1."""
        weights = [part.sigma**2 for part in self.components] if self.sigma else None
        return np.asarray(np.average([part.power(*shape) for part in self.components], 0, weights))

    def __str__(self) -> str:
        return "; ".join([self._grain, *(words for _, words in self.kinds)])

    @property
    def _grain(self) -> str:
        if self.sigma == 0:
            return "no noise"
        rows, columns = self._main.reach
        length = max(rows, columns)
        texture = "white"
        if length:
            texture = f"correlated over about {length} {'pixels' if length > 1 else 'pixel'}"
        if self.oblique:
            texture += ", with streaks along a diagonal"
        elif columns and not rows:
            texture += " along rows"
        elif rows and not columns:
            texture += " along columns"
        if self.slice_correlation:
            texture += ", correlated between slices"
        if self.fixed_pattern_share:
            texture += f", {self.fixed_pattern_share:.0%} of it fixed from frame to frame"
        return f"{self.kind} noise, {texture}, sigma {short(self.sigma, 3)}"

    def __repr__(self) -> str:
        return f"<NoiseModel: {self}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain data for JSON."""
        data: dict[str, Any] = {
            "opponent": self.opponent,
            "slice_correlation": self.slice_correlation,
            "components": [component.to_dict() for component in self.components],
        }
        for attribute in fields(self):
            value = getattr(self, attribute.name)
            if value and attribute.name not in (*data, "calibration"):
                data[stored_name_of(attribute)] = value
        if self.calibration:
            data["calibration"] = self.calibration.to_dict()
        return data

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "NoiseModel":
        """Rebuild a model from `to_dict`."""
        parts = tuple(checked_component(part) for part in data["components"])
        correlation = float(data["slice_correlation"])
        if not parts or not 0 <= correlation < 1:
            raise AutotuneError("the noise model is damaged")
        calibration = data.get("calibration")
        return cls(
            components=parts,
            opponent=bool(data["opponent"]),
            slice_correlation=correlation,
            uncertainty=float(data.get("doubt", 0)),
            photon_gain=float(data.get("quantum", 0)),
            kinds=tuple((str(name), str(words)) for name, words in data.get("kinds", ())),
            fixed_pattern_share=float(data.get("fixed_share", 0)),
            evidence=str(data.get("evidence", "")),
            calibration=Calibration.from_dict(calibration) if calibration else None,
            oblique=bool(data.get("slanted")),
            texture_risk=float(data.get("texture_risk", 0)),
            scatter=float(data.get("scatter", 0)),
        )

    @property
    def reach(self) -> tuple[int, int]:
        """`correlation_length` down the columns and along the rows."""
        return self._main.reach

    @property
    def _main(self) -> NoiseComponent:
        return max(self.components, key=lambda part: part.sigma)

    def components_for(self, channels: int) -> tuple[NoiseComponent, ...]:
        """One component per channel; a model with a single one serves any number."""
        if len(self.components) == 1:
            return self.components * channels
        if len(self.components) != channels:
            raise AutotuneError(
                f"the noise model is for {len(self.components)} channels, but the image has {channels}"
            )
        return self.components

    def at(self, place: Place, size: tuple[int, ...]) -> "NoiseModel":
        """Return the model of a piece with this many rows and columns, which differs if there are maps."""
        if not (self.calibration and self.calibration.shape):
            return self
        piece = self.calibration.cut(lambda values, what: maps.window_of(values, place, size, what))
        return replace(self, calibration=piece)

    def basis(self, channels: int) -> Array:
        """Orthonormal rows that turn channels into components."""
        return opponent_basis(channels) if self.opponent else np.eye(channels)

    def between_slices(self, lags: Array) -> Array:
        """Return the noise's correlation between slices this far apart."""
        return np.asarray(
            self.fixed_pattern_share + (1 - self.fixed_pattern_share) * self.slice_correlation ** (lags**2.0)
        )

    def variance_map(self, image: Array) -> Array:
        """Return each component's variance at each pixel of a noisy ([Z,] Y, X, channel) image."""
        if self.calibration and self.calibration.shape == image.shape[-3:-1]:
            planes = image.mean(-1)[None] if self.opponent else np.moveaxis(image, -1, 0)
            variance = self.calibration.variance(ndimage.gaussian_filter(planes, 1.0, axes=(-2, -1)))
            return np.moveaxis(variance, 0, -1).repeat(image.shape[-1] // len(planes), -1)
        parts = self.components_for(image.shape[-1])
        variance = np.moveaxis(np.empty((image.shape[-1], *image.shape[:-1])), 0, -1)  # filled plane by plane
        brightness = None
        for index, part in enumerate(parts):
            if len(part.variance) == 1:
                variance[..., index] = part.variance[0]
                continue
            if brightness is None or not self.opponent:
                source = channel_mean(image) if self.opponent else image[..., index]
                width = _COUNTS_WIDTH if self.photon_gain else 1.0
                brightness = ndimage.gaussian_filter(source, width, output=float, axes=(-2, -1))
            if self.opponent and index and part == parts[index - 1]:
                variance[..., index] = variance[..., index - 1]
            else:
                variance[..., index] = np.interp(brightness, part.brightness, part.variance)
        return variance
