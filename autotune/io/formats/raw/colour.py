"""What turns a mosaic's values into colours, and a quick development of parts of it for display."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from autotune.core.types import Array

# From linear sRGB to CIE XYZ, under D65 (IEC 61966-2-1).
_SRGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)


@dataclass(frozen=True, eq=False)
class RawColour:
    """Of a sensor with red, green and blue filters in cells of 2 x 2."""

    filters: Array  # (2, 2): 0 for red, 1 for green and 2 for blue
    black: Array  # (2, 2)
    white: int
    balance: Array  # the multipliers of the three colours, as shot
    xyz_to_camera: Array | None  # None if the file gives no matrix

    @classmethod
    def of(cls, raw: Any) -> "RawColour | None":
        """Return None for other filters, such as cyan and yellow."""
        sites = np.array(raw.raw_colors_visible[:2, :2])
        filters = np.array(["RGB".find(letter) for letter in raw.color_desc.decode()])[sites]
        if set(filters.flat) != {0, 1, 2}:
            return None
        daylight = np.array(raw.daylight_whitebalance[:3])
        as_shot = np.array(raw.camera_whitebalance[:3])
        balance = as_shot if as_shot.min() > 0 else daylight
        matrix = np.array(raw.rgb_xyz_matrix[:3], float)
        to_srgb = np.array(raw.color_matrix[:, :3], float)
        if not matrix.any() and to_srgb.any():
            matrix = np.linalg.inv(_SRGB_TO_XYZ @ to_srgb) / daylight[:, None]
        black = np.array(raw.black_level_per_channel)[sites]
        return cls(
            filters, black, int(raw.white_level), balance / balance.min(), matrix if matrix.any() else None
        )

    def developed(self, mosaic: Array) -> Array:
        """Return sRGB within 0..1. Green is interpolated first, and then the others' differences from it."""
        cells = np.ix_(np.arange(mosaic.shape[0]) % 2, np.arange(mosaic.shape[1]) % 2)
        gains = (self.balance[self.filters] / (self.white - self.black)).astype(np.float32)
        above_black = mosaic.astype(np.float32) - self.black.astype(np.float32)[cells]
        light = np.minimum(above_black * gains[cells], 1)
        filters = self.filters.astype(np.uint8)[cells]
        green = np.where(filters == 1, light, _spread(light * (filters == 1)) / 2)
        red = green + _spread((light - green) * (filters == 0))
        blue = green + _spread((light - green) * (filters == 2))
        linear = (np.stack([red, green, blue], -1) @ self._camera_to_srgb().T).clip(0, 1)
        return np.asarray(np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055))

    def _camera_to_srgb(self) -> Array:
        if self.xyz_to_camera is None:
            return np.eye(3, dtype=np.float32)
        from_srgb = self.xyz_to_camera @ _SRGB_TO_XYZ
        return np.asarray(np.linalg.inv(from_srgb / from_srgb.sum(1, keepdims=True)), np.float32)


def _spread(values: Array) -> Array:
    for axis in (0, 1):
        values = ndimage.convolve1d(values, [0.5, 1, 0.5], axis, mode="mirror")
    return values
