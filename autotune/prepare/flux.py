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
_CERTAIN = 5.0  # sigmas: a lower peak is believed only among other spots
_FAINTEST = 2.3  # sigmas: lower peaks are not looked at
_FEWEST = 5  # spots, for them to vouch for each other
# In widths of a spot.
_APERTURE = 3.5  # its radius, of which the last width fades out
_SMOOTHING = 0.6  # of the residual: less than the spot, so that its light stays in the aperture


@dataclass(frozen=True)
class Flux(Step):
    """Around each spot, the smoothed residual is added back, so that its aperture holds what the input's did.

    Spots are peaks of a matched filter, chosen at a false discovery rate (Benjamini and Hochberg, 1995;
    doi:10.1111/j.2517-6161.1995.tb02031.x). So the threshold falls in a field of faint spots, while on an
    empty background nothing passes it.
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
        sigma = filter_sigma(noise, width, pixels.shape[-1])(knots)
        return cls(width, tuple(knots.tolist()), tuple(sigma.tolist()))

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        gate = np.array([self._gate(plane) for plane in grey_planes(frame)]).reshape(*frame.shape[:-1], 1)

        def undo(output: Array) -> Array:
            residual = np.nan_to_num(local_mean(frame - output, _SMOOTHING * self.width))
            return np.asarray(output + gate * residual)

        return frame, undo

    def _sigma_at(self, brightness: Array) -> Array:
        return np.asarray(np.interp(brightness, self.brightness, self.sigma))

    def _gate(self, plane: Array) -> Array:
        """Return 1 inside the spots' apertures, and 0 far from them."""
        peaks = spots.peaks(plane, self.width, self._sigma_at, _FAINTEST)
        ordered = -np.sort(-peaks.significance[peaks.alone])
        by_chance = spots.by_chance(plane.size, self.width, ordered)
        ranks = np.arange(1, len(ordered) + 1)
        least = ordered[(by_chance < _FALSE_SHARE * ranks) & (ranks >= _FEWEST)].min(initial=_CERTAIN)
        chosen = (peaks.significance >= least) & (peaks.alone | (peaks.significance >= _CERTAIN))
        if not chosen.any():
            return np.zeros(plane.shape)
        elsewhere = np.ones(plane.shape, bool)
        elsewhere[peaks.rows[chosen], peaks.columns[chosen]] = False
        return np.asarray(np.clip(_APERTURE - ndimage.distance_transform_edt(elsewhere) / self.width, 0, 1))

    def description(self) -> str:
        return "spots are given back their flux"


def grey_planes(frames: Array) -> Array:
    planes = frames.reshape(-1, *frames.shape[-3:])
    return np.array([fill(plane, ~np.isfinite(plane)).mean(-1) for plane in planes])


def filter_sigma(noise: NoiseModel, width: float, channels: int) -> Callable[[Array], Array]:
    """Return the matched filter's sigma by brightness, on the mean of the channels."""
    luminance = NoiseModel(noise.components[:1]) if noise.opponent else noise
    gain = math.sqrt(spots.filter_gain(luminance.spectrum((64, 64)), width) / channels)
    return lambda brightness: gain * luminance.level(brightness)
