"""Stripes: an offset for each row or column, as line sensors and readout amplifiers leave."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from autotune.core.numbers import quotient, short
from autotune.core.stored import renamed
from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.noise.provenance import STATED_SIGMA
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_SEGMENTS = 4
_SHORTEST = 48  # pixels along a line, for its offset to be measured
_CLEAR = 3  # the typical step between lines, over its own standard error
_MATTERS = 0.25  # of the noise's sigma: weaker stripes add under 0.3 dB
_ALTERNATES = (-0.7, -0.25)  # independent offsets make neighbouring steps correlate by -0.5; scenes do not
_GAUSSIAN = 0.45  # the steps' lower quartile over their median is 0.47; fences and bricks have many near 0
_PEAK = 12  # times the stripes' own power: a fence or a grid, which chance does not reach
_SCENE_WIDTH = 2  # pixels: a blur that leaves little of the noise
_EDGE = 4  # sigmas: a larger step between lines is a horizon


@dataclass(frozen=True)
class Stripes(Separation, Kind):
    """Sums the robust steps between lines into offsets, and parts those from the scene by a Wiener filter.

    The filter's gain at each frequency is sigma² / (sigma² + the scene's power).
    """

    name = "stripes"
    rows: float  # the offsets' standard deviation
    columns: float
    # Measure their strength anew in each image, on whole lines.
    per_image: bool = renamed("per_picture", False, was_added=True)

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        step = cls._found(image)
        return None if step and step.is_the_scene(image) else step

    @classmethod
    def warning_if_suspected(cls, image: PreparedImage) -> str | None:
        if STATED_SIGMA not in image.requested or not cls._found(image):
            return None
        return "Lines fill the image, and are kept as its scene. If they are stripes, leave out noise=."

    @classmethod
    def _found(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels
        if image.rules_out(cls.name) or min(pixels.shape[1:3]) < _SHORTEST or image.photon_gain:
            return None
        rows = _strength(pixels, image.rough_sigma)
        columns = _strength(pixels.swapaxes(1, 2), image.rough_sigma)
        return cls(rows, columns, per_image=True) if rows or columns else None

    def is_the_scene(self, image: PreparedImage) -> bool:
        """Someone who states the sigma of an image that holds nothing but lines does not mean those."""
        if STATED_SIGMA not in image.requested:
            return False
        scene = local_mean(self._removed(image.pixels)[0], _SCENE_WIDTH)
        return bool(np.nanvar(scene) <= (self.rows**2 + self.columns**2) / 4)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        return self._removed(frame)[0], unchanged

    def _removed(self, frame: Array) -> tuple[Array, float]:
        """Return the frame without its stripes, and the power of what cannot be told from the scene."""
        result = frame.copy()
        left = 0.0
        planes = result.reshape(-1, *frame.shape[-3:])
        for lines, sigma in ((planes, self.rows), (planes.swapaxes(1, 2), self.columns)):
            if not sigma or min(lines.shape[1:3]) < 2 * _SEGMENTS:
                continue
            for plane in lines:
                for channel in np.moveaxis(plane, -1, 0):
                    measured = _spread(channel) if self.per_image else 0.0
                    offsets, unresolved = _offsets(channel, measured or sigma)
                    channel -= offsets[:, None]
                    left += unresolved / len(lines) / plane.shape[-1]
        return result, left

    @property
    def whole_axes(self) -> str:
        if not self.per_image:
            return ""
        return "".join(axis for axis, sigma in (("X", self.rows), ("Y", self.columns)) if sigma)

    def description(self) -> str:
        found = {"rows": self.rows, "columns": self.columns}
        return "stripes along " + " and ".join(
            f"{name} (sigma {short(sigma, 2)})" for name, sigma in found.items() if sigma
        )

    def advice(self) -> str:
        return (
            "Stripes are removed. If the lines differ in the scene itself, as in a kymograph, say that "
            "the noise is white, with noise=NoiseModel.white(sigma), to keep them."
        )

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        return self._removed(frame)[1]


def _median(values: Array) -> Array:
    """Along the last axis, without NaN; 0 if nothing is known."""
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(ordered).sum(-1, keepdims=True)
    middle = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return np.asarray(np.nan_to_num(sum(middle) / 2))[..., 0]


def _spread(plane: Array) -> float:
    """The standard deviation of the rows' offsets, from the median step between them."""
    return float(np.median(np.abs(_median(np.diff(plane, axis=0))))) / 0.6745 / math.sqrt(2)


def _strength(pixels: Array, noise: float) -> float:
    """Stripes make the same step between two rows all along them, and between nearly every two."""
    steps = np.diff(pixels.mean(-1), axis=1)
    parts = np.array([_median(part) for part in np.array_split(steps, _SEGMENTS, axis=-1)])
    step = np.median(parts, axis=0)
    quartile, typical = np.quantile(np.abs(step), [0.25, 0.5])
    error = np.median(parts.std(0, ddof=1)) / math.sqrt(_SEGMENTS)
    sigma = float(typical / 0.6745 / math.sqrt(2))
    if typical / 0.6745 <= _CLEAR * error or sigma <= _MATTERS * noise:
        return 0.0
    if quartile < _GAUSSIAN * typical * 0.7:
        return 0.0
    step = np.clip(step, -_EDGE * typical, _EDGE * typical)
    power = (np.abs(fft.rfft(step)) ** 2).mean(0)
    if power.max() > _PEAK * 2 * power.mean():
        return 0.0
    correlation = np.mean(step[:, 1:] * step[:, :-1]) / np.mean(step**2)
    return sigma if _ALTERNATES[0] < correlation < _ALTERNATES[1] else 0.0


def _offsets(plane: Array, sigma: float) -> tuple[Array, float]:
    """Estimate each row's offset from its steps to the next, and return the error of doing so."""
    steps = np.diff(plane, axis=0)
    step = _median(steps)
    for _ in range(2):  # flat areas show the step best
        excess = steps - step[:, None]
        busy = local_mean(excess[..., None] ** 2, 2)[..., 0]
        weights = np.nan_to_num(np.isfinite(excess) / (busy + 0.25 * excess**2 + 1e-3 * sigma**2))
        shift = quotient(np.nansum(weights * excess, axis=1), weights.sum(1), at_zero=0)
        step = step + shift
    step[np.abs(step) > _EDGE * sigma * math.sqrt(2)] = 0
    waves = fft.dct(np.r_[0, np.cumsum(step)], norm="ortho")
    # The scene's share of each frequency shows in how the parts of the rows disagree.
    segments = zip(np.array_split(weights, _SEGMENTS, 1), np.array_split(steps, _SEGMENTS, 1), strict=True)
    parts = [quotient(np.nansum(weight * part, 1), weight.sum(1), at_zero=0) for weight, part in segments]
    apart = fft.dct(np.pad(np.cumsum(parts - np.mean(parts, axis=0), axis=1), [(0, 0), (1, 0)]), norm="ortho")
    scene = ndimage.gaussian_filter1d((apart**2).mean(0) / (_SEGMENTS - 1), 2)
    scene = np.maximum(scene / 2, ndimage.gaussian_filter1d(waves**2, 3) - 2 * sigma**2)
    gains = sigma**2 / (sigma**2 + scene)
    gains[0] = 0
    return fft.idct(waves * gains, norm="ortho"), float(sigma**2 * np.mean(1 - gains))
