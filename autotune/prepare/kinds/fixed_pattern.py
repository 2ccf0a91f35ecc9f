"""The fixed pattern of a calibrated sensor: each pixel's own offset and gain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.image import maps
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.noise.calibration import Calibration
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_WIDTH = 3  # pixels: the scene is mostly coarser than this, and a sensor's pattern is mostly finer


@dataclass(frozen=True, eq=False)
class FixedPattern(Separation, Kind):
    """Gives every pixel the sensor's mean offset and gain: (y - offset) / gain + black.

    A map that was already taken out of the image is not taken out again. The calibration is that of Huang
    et al. (2013), doi:10.1038/nmeth.2488.
    """

    name = "fixed pattern"
    offset: Array
    gain: Array  # relative to its mean
    black: float  # the mean offset

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        calibration = image.stated_noise and image.stated_noise.calibration
        if not (calibration and calibration.shape):
            return None
        piece, place = image.pieces(512, 512**2)[0]
        local = calibration.cut(lambda values, what: maps.window_of(values, place, piece.shape[:2], what))
        black = float(calibration.offset.mean())
        mean_gain = float(calibration.gain.mean())
        light = np.nan_to_num(local_mean(piece, _WIDTH).mean(-1) - black)
        has_offset = np.ptp(calibration.offset) and _shows(piece, local.offset, 1.0)
        has_gain = np.ptp(calibration.gain) and _shows(piece, local.gain / mean_gain, light)
        if not (has_offset or has_gain):
            return None
        gain = np.where(calibration.gain > 0, calibration.gain / mean_gain, 1) if has_gain else 1.0
        offset = calibration.offset if has_offset else black
        return cls(maps.checked_map(offset, "the offset"), maps.checked_map(gain, "the gain"), black)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        size = frame.shape[-3:-1]
        offset = maps.window_of(self.offset, place, size, "the map of the offset")[..., None]
        gain = maps.window_of(self.gain, place, size, "the map of the gain")[..., None]
        return (frame - offset) / gain + self.black, unchanged

    def stated_after(self, noise: NoiseModel) -> NoiseModel:
        before = noise.calibration
        assert before
        after = Calibration.checked(before.gain / self.gain, self.black, before.read_noise / self.gain)
        return replace(noise, calibration=after)

    def description(self) -> str:
        found = " and ".join(name for name in ("offset", "gain") if getattr(self, name).ndim)
        return f"the sensor's pattern of {found}, which is taken out"


def _shows(piece: Array, values: Array, factor: Array | float) -> bool:
    """Regress the image's fine detail on the map's. The map is believed unless that rules it out."""
    pattern = (values - local_mean(values[..., None].astype(float), _WIDTH)[..., 0]) * factor
    detail = np.nan_to_num(piece - local_mean(piece, _WIDTH)).mean(-1)
    power = np.sum(pattern**2)
    share = quotient(np.sum(detail * pattern), power, at_zero=1)
    error = quotient(np.sqrt(np.sum((detail * pattern) ** 2)), power, at_zero=0)
    return bool(share + 2 * error > 0.5)
