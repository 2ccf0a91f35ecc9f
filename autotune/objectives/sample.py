"""The pixels that trials run on, and what is known about them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Context
from autotune.image import crops
from autotune.image.pixels import fill
from autotune.noise.blocks import flat_areas

SMALLEST = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """One float frame of shape ([Z,] Y, X, channel): the image itself, or a mosaic of its crops."""

    image: Array
    counted: Array  # the pixels that objectives look at
    context: Context
    seed: int
    cropped: bool

    @cached_property
    def filled(self) -> Array:
        return fill(self.image, ~np.isfinite(self.image))

    @cached_property
    def noisy_pixels(self) -> Array:
        """False in constant areas and at missing pixels, where the noise model does not hold."""
        planes = self.filled.reshape(-1, *self.image.shape[-3:])
        return np.asarray(~flat_areas(planes).reshape(self.counted.shape) & np.isfinite(self.image).all(-1))

    @cached_property
    def contrast(self) -> float:
        """The span of values, without the rarest."""
        low, high = np.quantile(self.image[self.counted], [0.001, 0.999])
        return float(high - low) or float(np.ptp(self.image[self.counted]))

    def mean(self, values: Array) -> float:
        return float(values[self.counted].mean())

    def rng(self, purpose: int) -> np.random.Generator:
        # Not `default_rng(seed)`: people make their test noise from that very stream.
        return np.random.default_rng([0x5EED_0F_D3, purpose, self.seed])


def choose(frames: list[Array], crop: Any) -> crops.Mosaic:
    """Read the `crop` option: True, False, or the rows and columns of a region."""
    if isinstance(crop, bool | np.bool_):
        return crops.representative(frames) if crop else crops.whole(frames)
    if not (isinstance(crop, tuple) and len(crop) == 2 and all(isinstance(part, slice) for part in crop)):
        raise AutotuneError("crop must be True, False or a region such as np.s_[100:356, 200:456]")
    window = (slice(None),) * (frames[0].ndim - 3) + crop
    if min(frames[0][window].shape[-3:-1]) < SMALLEST or any(part.step not in (None, 1) for part in crop):
        raise AutotuneError(
            f"the region to tune on must be a solid {SMALLEST} x {SMALLEST} pixels of the image or more"
        )
    chosen = np.unique(np.linspace(0, len(frames) - 1, 4).round().astype(int))
    return crops.Mosaic([(int(index), window) for index in chosen])


def cut(frames: list[Array], mosaic: crops.Mosaic, context: Context, seed: int) -> Sample:
    image = mosaic.cut(frames)
    image.flags.writeable = False
    counted = mosaic.away_from_seams(frames) & np.isfinite(image).all(-1)
    if not counted.any():
        raise AutotuneError("every pixel to tune on is NaN or infinite")
    return Sample(image, counted, context, seed, cropped=image.size < len(frames) * frames[0].size)
