"""`preserve="flux"`: give spots back the light that the denoiser took from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.image import spots
from autotune.image.local import local_mean
from autotune.image.pixels import fill
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo
from autotune.prepare.step import Step

_FALSE_SHARE = 0.15  # of the restored spots, that may be peaks of the noise
_SURE = 5.0  # sigmas: a lower peak is believed only among other spots


@dataclass(frozen=True)
class Flux(Step):
    """Around each spot, the smoothed residual is added back, so that its aperture holds what the input's did.

    Spots are peaks of a matched filter, chosen at a false discovery rate (Benjamini and Hochberg, 1995). The
    threshold so falls in a field of faint spots, while on an empty ground nothing passes it.
    """

    name = "flux"
    width: float
    brightness: tuple[float, ...]
    sigma: tuple[float, ...]  # of the matched filter, at each brightness

    @classmethod
    def of(cls, pixels: Array, noise: NoiseModel) -> Self:
        """`pixels` is (piece, Y, X, channel), and `noise` is in their units."""
        planes = grey_planes(pixels)
        width = spots.likeliest_width(planes, lambda width: filter_sigma(noise, width, pixels.shape[-1]))
        knots = np.unique([knot for part in noise.components for knot in part.brightness])
        knots = np.unique(np.r_[knots, np.quantile(planes, np.linspace(0, 1, 9))])
        return cls(
            width, tuple(knots.tolist()), tuple(filter_sigma(noise, width, pixels.shape[-1])(knots).tolist())
        )

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        gate = np.array([self._gate(plane) for plane in grey_planes(frame)]).reshape(*frame.shape[:-1], 1)
        return (
            frame,
            lambda output: output + gate * np.nan_to_num(local_mean(frame - output, 0.6 * self.width)),
        )

    def _gate(self, plane: Array) -> Array:
        found = spots.peaks(
            plane, self.width, lambda level: np.interp(level, self.brightness, self.sigma), 2.3
        )
        ordered = -np.sort(-found.significance[found.alone])
        by_chance = spots.by_chance(plane.size, self.width, ordered)
        ranks = np.arange(1, len(ordered) + 1)
        least = ordered[(by_chance < _FALSE_SHARE * ranks) & (ranks > 4)].min(initial=_SURE)
        chosen = (found.significance >= least) & (found.alone | (found.significance >= _SURE))
        if not chosen.any():
            return np.zeros(plane.shape)
        elsewhere = np.ones(plane.shape, bool)
        elsewhere[found.rows[chosen], found.columns[chosen]] = False
        return np.asarray(np.clip(3.5 - ndimage.distance_transform_edt(elsewhere) / self.width, 0, 1))

    def words(self) -> str:
        return "spots are given back their flux"


def grey_planes(frames: Array) -> Array:
    planes = frames.reshape(-1, *frames.shape[-3:])
    return np.array([fill(plane, ~np.isfinite(plane)).mean(-1) for plane in planes])


def filter_sigma(noise: NoiseModel, width: float, channels: int) -> Callable[[Array], Array]:
    """Return the matched filter's sigma by brightness, on the mean of the channels."""
    luminance = NoiseModel(noise.components[:1]) if noise.opponent else noise
    gain = math.sqrt(spots.filter_gain(luminance.spectrum((64, 64)), width) / channels)
    return lambda brightness: gain * luminance.level(brightness)
