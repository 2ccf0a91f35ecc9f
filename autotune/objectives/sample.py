"""The pixels that trials run on, and what is known about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Context
from autotune.image import crops
from autotune.image.pixels import fill
from autotune.noise.blocks import flat_areas
from autotune.prepare.local import local_mean
from autotune.prepare.remedy import Place, Remedy, finite_or_nan, prepared
from autotune.prepare.step import Undo, unchanged

SMALLEST = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """One float frame of shape ([Z,] Y, X, channel): the prepared image, or a collage of its crops."""

    image: Array
    counted: Array  # the pixels that objectives look at
    context: Context
    seed: int
    cropped: bool
    original: Array  # the same pixels before any remedy
    restore: Undo  # from an output to the user's units

    @cached_property
    def filled(self) -> Array:
        return fill(self.image, ~np.isfinite(self.image))

    @cached_property
    def noisy_pixels(self) -> Array:
        """False in constant areas and at missing pixels, where the noise model does not hold."""
        if self.context.noise.quantum:  # a patch without photons is a measurement
            return np.asarray(np.isfinite(self.image).all(-1))
        planes = self.filled.reshape(-1, *self.image.shape[-3:])
        return np.asarray(~flat_areas(planes).reshape(self.counted.shape) & np.isfinite(self.image).all(-1))

    @cached_property
    def contrast(self) -> float:
        """The span of values, without the rarest."""
        low, high = np.quantile(self.image[self.counted], [0.001, 0.999])
        return float(high - low) or float(np.ptp(self.image[self.counted]))

    def by_detail(self, output: Array, low: float, high: float) -> Array:
        """Mark the counted pixels between two quantiles of how much detail `output` has around them."""
        known = np.where(np.isfinite(output), output, self.filled).sum(-1, keepdims=True)
        detail = local_mean((local_mean(known, 1) - local_mean(known, 3)) ** 2, 3)[..., 0]
        least, most = np.quantile(detail[self.counted], [low, high])
        return np.asarray(self.counted & (detail >= least) & (detail <= most))

    def mean(self, values: Array) -> float:
        return float(values[self.counted].mean())

    def rng(self, purpose: int) -> np.random.Generator:
        # Not `default_rng(seed)`: people make their test noise from that very stream.
        return np.random.default_rng([0x5EED_0F_D3, purpose, self.seed])


def choose(frames: list[Array], crop: Any, *, large: bool, deep: bool) -> crops.Collage:
    """Read the `crop` option: True, False, or the rows and columns of a region."""
    if isinstance(crop, bool | np.bool_):
        return crops.representative(frames, large=large, deep=deep) if crop else crops.whole(frames)
    if not (isinstance(crop, tuple) and len(crop) == 2 and all(isinstance(part, slice) for part in crop)):
        raise AutotuneError("crop must be True, False or a region such as np.s_[100:356, 200:456]")
    window = (slice(crops.DEEP if deep else None),) * (frames[0].ndim - 3) + crop
    if min(frames[0][window].shape[-3:-1]) < SMALLEST or any(part.step not in (None, 1) for part in crop):
        raise AutotuneError(
            f"the region to tune on must be a solid {SMALLEST} x {SMALLEST} pixels of the image or more"
        )
    chosen = np.unique(np.linspace(0, len(frames) - 1, 4).round().astype(int))
    return crops.Collage([(int(index), window) for index in chosen])


def cut(
    frames: list[Array], collage: crops.Collage, remedies: Sequence[Remedy], context: Context, seed: int
) -> Sample:
    image = original = collage.cut(frames)
    restore: Undo = unchanged
    if remedies:
        cells = zip(collage.split(finite_or_nan(original)), collage.crops, strict=True)
        pieces = [prepared(remedies, cell, Place.of(window, frames[0].shape)) for cell, (_, window) in cells]
        image = collage.join([piece for piece, _ in pieces])

        def restore(output: Array) -> Array:
            return collage.join(
                [undo(cell) for (_, undo), cell in zip(pieces, collage.split(output), strict=True)]
            )

    image.flags.writeable = False
    counted = collage.away_from_seams(image) & np.isfinite(image).all(-1)
    if not counted.any():
        raise AutotuneError("every pixel to tune on is missing, NaN or infinite")
    low, high = np.quantile(image[counted], [0.0005, 0.9995]).tolist()
    context = replace(context, span=(low, high))
    cropped = original.size < len(frames) * frames[0].size
    return Sample(image, counted, context, seed, cropped, original, restore)
