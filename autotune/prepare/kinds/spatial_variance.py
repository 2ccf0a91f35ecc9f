"""A level that varies across the frame, as after flat-field correction, in CT and in parallel MRI."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from autotune.core.stored import added
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.noise.bands import block_means
from autotune.noise.level import spaced_levels
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import VarianceStabiliser

_DEGREE = 4
_ORDERS = [(a, b) for a in range(_DEGREE + 1) for b in range(_DEGREE + 1 - a)]
_VARIES = 0.25  # the standard deviation of the log variance; less costs under 0.1 dB


@dataclass(frozen=True)
class SpatialVariance(VarianceStabiliser, Kind):
    """Divides the image by the noise's relative level, whose logarithm is a polynomial in the position."""

    name = "uneven"
    stored_name = "Uneven"
    terms: tuple[float, ...]  # of the log variance, in Legendre polynomials of row and column
    limits: tuple[float, float]
    centre: float
    mean_gain: float  # in variance
    frame: tuple[int, ...] = added(())  # the rows and columns that it was measured on

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        if image.stated_noise or image.photon_gain or image.has("mosaic"):
            return None
        estimate = image.estimate
        if not estimate.blocks or estimate.blocks.uneven < 0.5:
            return None
        places = [image.planes[index][1].at(window) for index, window in estimate.windows]
        tile = estimate.tiles.live.shape[1:]
        grids = [np.meshgrid(*_positions(place, tile), indexing="ij") for place in places]
        y, x = block_means(np.swapaxes(grids, 0, 1))[:, estimate.tiles.counted]
        down = legendre.legvander(y, _DEGREE)
        across = legendre.legvander(x, _DEGREE)
        by_place = np.stack([down[:, a] * across[:, b] for a, b in _ORDERS], axis=1)
        # Brightness gets its say first, since the level curve follows it better than a polynomial can.
        brightness = estimate.tiles.brightness.mean(1)
        by_brightness = [np.interp(brightness, spaced_levels(brightness, 4), row) for row in np.eye(4)]
        design = np.column_stack([by_place, *by_brightness])
        logs = np.log(estimate.blocks.variance)
        ridge = np.diag([*(3e-4 * (1 + a + b) ** 2 for a, b in _ORDERS), *[1e-9] * 4]) * len(logs)
        terms = np.linalg.solve(design.T @ design + ridge, design.T @ logs)[: len(_ORDERS)]
        field = by_place @ terms
        if field.std() < _VARIES:
            return None
        low = float(field.min())
        high = float(field.max())
        gain = float(np.exp(field - low).mean())
        return cls(tuple(terms.tolist()), (low, high), float(brightness.mean()), gain, places[0].frame)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        y, x = (legendre.legvander(positions, _DEGREE) for positions in _positions(place, frame.shape[-3:-1]))
        terms = np.zeros((_DEGREE + 1, _DEGREE + 1))
        terms[tuple(zip(*_ORDERS, strict=True))] = self.terms
        level = np.exp((np.clip(y @ terms @ x.T, *self.limits) - self.limits[0]) / 2)[..., None]
        return divided(frame, level, self.centre)

    def description(self) -> str:
        low, high = self.limits
        return f"a level that varies {math.exp((high - low) / 2):.1f}-fold across the frame"

    def size_warning(self, place: Place) -> str | None:
        if not self.frame or self.frame == place.frame:
            return None
        return "The recipe's map of the noise level is for {} x {} pixels, not {} x {}.".format(
            *self.frame, *place.frame
        )

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        return replace(noise, components=tuple(part.scaled(self.mean_gain) for part in noise.components))


def divided(frame: Array, level: Array, centre: float) -> tuple[Array, Undo]:
    return (frame - centre) / level + centre, lambda output: (output - centre) * level + centre


def _positions(place: Place, size: tuple[int, ...]) -> list[Array]:
    """The rows and the columns of a piece, from -1 to 1 across its frame."""
    spans = zip(place.corner, size, place.frame, strict=True)
    return [(start + np.arange(length) + 0.5) / whole * 2 - 1 for start, length, whole in spans]
