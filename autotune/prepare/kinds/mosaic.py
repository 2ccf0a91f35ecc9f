"""Colour filter mosaics: raw sensor data, in which each site of a 2 x 2 cell sees one colour."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_TILE = 16
_COLOUR_WIDTH = 3  # pixels: wide enough for the pattern to hold only 3% of the noise
_STANDS_OUT = 8  # the pattern's power over that of the frequencies beside it; chance gives about 1
_WIDESPREAD = 0.3  # of the tiles, since grey parts of a balanced image show no pattern
_IN_PHASE = 0.5  # a sensor's pattern keeps its sign over neighbouring tiles; a scene's does not


@dataclass(frozen=True)
class Mosaic(Separation, Kind):
    name = "mosaic"

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels
        if cls.name in image.requested:
            if pixels.shape[-1] > 1:
                raise AutotuneError("a colour filter mosaic has one channel, but this image has several")
            return cls()
        if pixels.shape[-1] > 1 or min(pixels.shape[1:3]) < 2 * _TILE or image.photon_gain:
            return None
        rows, columns = (length // _TILE for length in pixels.shape[1:3])
        grid = pixels[:, : rows * _TILE, : columns * _TILE, 0].reshape(-1, rows, _TILE, columns, _TILE)
        tiles = grid.swapaxes(2, 3)
        if len(np.unique(tiles[0])) < _TILE:  # an ordered dither
            return None
        waves = fft.fft2(np.nan_to_num(tiles - tiles.mean((3, 4), keepdims=True)))
        half = _TILE // 2
        # Green against red and blue makes a chequerboard, which stripes of period 2 do not.
        chequer = waves[..., half, half].real
        around = np.abs(waves[..., half - 4 : half + 5, half - 4 : half + 5]) ** 2
        around[..., 3:6, 3:6] = 0
        strong = chequer**2 > _STANDS_OUT * around.mean((3, 4))
        agree = np.sign(chequer[:, 1:] * chequer[:, :-1])[strong[:, 1:] & strong[:, :-1]]
        return cls() if strong.mean() > _WIDESPREAD and agree.size and agree.mean() > _IN_PHASE else None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        """Take out the smooth differences between the sites, which leaves a grey image at full resolution.

        Denoising the sites apart does worse: they alias, and each has a quarter of the pixels to learn from.
        """
        if min(frame.shape[-3:-1]) < 2:
            return frame, unchanged
        own = np.empty(frame.shape)
        mean = np.zeros(frame.shape)
        for y, x in np.ndindex(2, 2):
            site = np.s_[..., y::2, x::2, :]
            alone = np.full(frame.shape, np.nan)
            alone[site] = frame[site]
            smooth = local_mean(alone, _COLOUR_WIDTH)
            own[site] = smooth[site]
            mean += smooth / 4
        pattern = np.nan_to_num(own - mean)
        return frame - pattern, lambda output: output + pattern

    def description(self) -> str:
        return "a colour filter mosaic, whose pattern is kept from the denoiser"
