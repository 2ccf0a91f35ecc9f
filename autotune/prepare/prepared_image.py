"""An image as the steps so far leave it, with the measurements by which kinds of noise are recognised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import Crop, scattered
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.noise import provenance
from autotune.noise.clipping import sigma_before_clipping
from autotune.noise.counts import estimate_photon_gain, poisson_model
from autotune.noise.estimate import Estimate, estimate, estimate_of_mosaic
from autotune.noise.mad import mad_sigma
from autotune.noise.model import NoiseModel
from autotune.noise.tiles import MOST_PIXELS, TILE
from autotune.prepare.step import Step, VarianceStabiliser, changes_input, finite_or_nan, prepared

_GRAIN_ONLY = (provenance.STATED_SIGMA, provenance.CALIBRATION, provenance.OTHER_FRAMES)
_PIECE = 3 * TILE  # steps are worked out piece by piece, and need room


@dataclass(frozen=True, eq=False)
class PreparedImage:
    """An image's frames, as the steps found so far leave them."""

    frames: Sequence[Array]
    places: Sequence[Place]
    requested: frozenset[str] = frozenset()  # kinds that the user named
    stated_noise: NoiseModel | None = None
    steps: tuple[Step, ...] = ()

    def has(self, kind: str | type[Step]) -> bool:
        return any(
            step.name == kind if isinstance(kind, str) else isinstance(step, kind) for step in self.steps
        )

    def rules_out(self, kind: str) -> bool:
        """Whether the stated noise says that there is no such interference.

        A sigma, a calibration and other frames tell only of the grain. Any other model tells of everything.
        """
        if self.stated_noise is None or kind in self.requested:
            return False
        return self.stated_noise.evidence not in _GRAIN_ONLY

    def after(self, step: Step) -> "PreparedImage":
        stated_noise = self.stated_noise and step.stated_after(self.stated_noise)
        following = replace(self, steps=(*self.steps, step), stated_noise=stated_noise)
        # Measurements that the step leaves valid are handed on, not made again.
        measured = vars(self)
        still_valid = [] if changes_input([step]) else ["pixels", "planes", "estimate"]
        # Counts stay counts, though a separation may fill in a few.
        stays_counts = measured.get("photon_gain") and not isinstance(step, VarianceStabiliser)
        if stays_counts or not changes_input([step]):
            still_valid.append("photon_gain")
        vars(following).update({name: measured[name] for name in still_valid if name in measured})
        return following

    def of_frames(self, indices: Sequence[int]) -> "PreparedImage":
        frames = [self.frames[index] for index in indices]
        places = [self.places[index] for index in indices]
        return replace(self, frames=frames, places=places)

    def cut(self, index: int, window: tuple[slice, ...]) -> Array:
        """Return a prepared window of a frame."""
        pixels = finite_or_nan(self.frames[index][window])
        return prepared(self.steps, pixels, self.places[index].at(window))[0]

    def _slices(self) -> list[tuple[Array, Place]]:
        return [
            (plane, place._replace(first_slice=place.first_slice + index))
            for frame, place in zip(self.frames, self.places, strict=True)
            for index, plane in enumerate(frame if frame.ndim == 4 else [frame])
        ]

    def pieces(self, side: int, pixels: int) -> list[tuple[Array, Place]]:
        """Return prepared (Y, X, channel) pieces from all over the image, of about `pixels` together."""
        planes, places = zip(*self._slices(), strict=True)
        height, width, _ = planes[0].shape
        crops: list[Crop] = [(index, ()) for index in range(len(planes))]
        if len(planes) * height * width > pixels:
            size = min(height, side), min(width, side)
            crops = scattered(planes, size, max(1, pixels // math.prod(size)))
        pieces = [(finite_or_nan(planes[index][window]), places[index].at(window)) for index, window in crops]
        return [(prepared(self.steps, piece, place)[0], place) for piece, place in pieces]

    @cached_property
    def pixels(self) -> Array:
        """A sample to look for a kind in, as (piece, Y, X, channel)."""
        return np.stack([piece for piece, _ in self.pieces(_PIECE, 3 * MOST_PIXELS // 4)])

    @property
    def brightness(self) -> Array:
        """The sample's grey levels, without most of their noise."""
        return np.asarray(local_mean(self.pixels[:, ::2, ::2], 1).mean(-1))

    @cached_property
    def planes(self) -> list[tuple[Array, Place]]:
        """What `estimate` takes its tiles from."""
        return self.pieces(_PIECE, 2 * MOST_PIXELS) if changes_input(self.steps) else self._slices()

    @cached_property
    def estimate(self) -> Estimate:
        planes = [plane for plane, _ in self.planes]
        return estimate_of_mosaic(planes) if self.has("mosaic") else estimate(planes)

    @cached_property
    def photon_gain(self) -> float:
        """The value of one photon if the image counts few of them, and otherwise 0."""
        return self.stated_noise.photon_gain if self.stated_noise else estimate_photon_gain(self.pixels)

    @property
    def noise(self) -> NoiseModel:
        """The plain noise that is left."""
        if self.photon_gain and not self.stated_noise:
            return poisson_model(self.photon_gain, float(np.nanmean(self.pixels)))
        return self.stated_noise or self.estimate.model

    @cached_property
    def clipped_sigmas(self) -> tuple[float, float]:
        """Of noise that was clipped at the lowest value, and at the highest; 0 where there is none."""
        low = np.nanmin(self.pixels)
        high = np.nanmax(self.pixels)
        return sigma_before_clipping(self.pixels - low), sigma_before_clipping(high - self.pixels)

    @cached_property
    def rough_sigma(self) -> float:
        """A quick level that outliers do not move. Clipping narrows noise, but leaves its other tail."""
        return max(mad_sigma(np.moveaxis(self.pixels, -1, 0)), *self.clipped_sigmas)
