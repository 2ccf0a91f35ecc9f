"""The pixels that trials run on, and what is known about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Context
from autotune.image import crops, maps
from autotune.image.pixels import fill
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.noise.tiles import flat_areas
from autotune.objectives.base import Run
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.step import Constraint, Step, finite_or_nan, prepared

SMALLEST = 8  # pixels a side: one block of BM3D, and one patch of Qpro
_SET_POWER = 0.3  # see `Sample.weights`


class Part(NamedTuple):
    name: str
    pixels: Array  # a mask
    noise: NoiseModel


@dataclass(frozen=True, eq=False)
class Sample:
    """One float frame of shape ([Z,] Y, X, channel): the prepared image, or a collage of its crops."""

    image: Array
    counted: Array  # the pixels that objectives look at
    context: Context
    seed: int
    cropped: bool
    original: Array  # the same pixels before any step
    restore: Undo  # from an output to the user's units
    constraints: tuple[Step, ...] = ()  # `restore` leaves these out, as they are scored with the denoiser
    prepared_repeat: Array | None = None  # a second exposure, cut and prepared like `image`
    parts: tuple[Part, ...] = ()  # of a set, whose images each have their own noise

    @property
    def place(self) -> Place:
        return Place.of((), self.image.shape)

    def constrained(self, denoise: Run) -> Run:
        def run(frame: Array) -> Array:
            image, undo = prepared(self.constraints, frame, self.place)
            return undo(denoise(image))

        return run if self.constraints else denoise

    def by_part(self, find: Callable[[NoiseModel], Array]) -> Array:
        """Put together what each pixel's own noise model gives."""
        if not self.parts:
            return find(self.context.noise)
        return np.asarray(sum(part.pixels[..., None] * find(part.noise) for part in self.parts))

    @cached_property
    def weights(self) -> Array | None:
        """Of the counted pixels of a set, so that the noisiest image does not decide alone.

        A tuned squared error grows about as sigma. So a power of 1 would give the best mean PSNR, and 0 the
        least pooled error. The pooled error suffers more as the levels part, so this power is nearer to 0.
        """
        least = max((part.noise.sigma for part in self.parts), default=0) / 10
        if not least:
            return None
        weights = sum(
            part.pixels / part.pixels.sum() / max(part.noise.sigma, least) ** _SET_POWER
            for part in self.parts
        )
        counted = np.asarray(weights)[self.counted]
        return np.asarray(counted / counted.mean())[:, None]

    @cached_property
    def variance(self) -> Array:
        """The model's, at each pixel."""
        noise = self.context.noise
        if noise.photon_gain:
            variance = noise.photon_gain * self.filled
        else:
            variance = self.by_part(lambda own: own.variance_map(self.filled))
        return np.asarray(variance * self.noisy_pixels[..., None])

    @cached_property
    def independent_values(self) -> float:
        """Correlated noise has fewer of them than pixels."""
        values = self.counted.sum() * self.image.shape[-1]
        return float(values / np.mean(self.context.noise.spectrum((64, 64)) ** 2))

    @cached_property
    def filled(self) -> Array:
        return fill(self.image, ~np.isfinite(self.image))

    @cached_property
    def noisy_pixels(self) -> Array:
        """False in constant areas and at missing pixels, where the noise model does not hold."""
        if self.context.noise.photon_gain:  # a patch without photons is a measurement
            return np.asarray(np.isfinite(self.image).all(-1))
        planes = self.filled.reshape(-1, *self.image.shape[-3:])
        return np.asarray(~flat_areas(planes).reshape(self.counted.shape) & np.isfinite(self.image).all(-1))

    @cached_property
    def contrast(self) -> float:
        """The span of values, without the rarest."""
        low, high = np.quantile(self.image[self.counted], [0.001, 0.999])
        return float(high - low) or float(np.ptp(self.image[self.counted]))

    def mean(self, values: Array) -> float:
        counted = values[self.counted]
        return float(np.mean(counted if self.weights is None else self.weights * counted))

    def vector(self, values: Array) -> Array:
        """Return the counted values, weighted so that their mean square is `mean` of the squares."""
        counted = values[self.counted]
        return np.asarray(counted if self.weights is None else counted * self.weights**0.5)

    def change(self, output: Array) -> Array:
        return self.vector(output - self.filled)

    def rng(self, purpose: int) -> np.random.Generator:
        # Not `default_rng(seed)`: people make their test noise from that very stream.
        return np.random.default_rng([0x5EED_0F_D3, purpose, self.seed])


def choose(frames: list[Array], crop: Any, *, large: bool, deep: bool) -> crops.Collage:
    """Read the `crop` option: True, False, or the rows and columns of a region."""
    if isinstance(crop, bool | np.bool_):
        return crops.representative(frames, large=large, deep=deep) if crop else crops.whole(frames)
    if not (isinstance(crop, tuple) and len(crop) == 2 and all(isinstance(part, slice) for part in crop)):
        raise AutotuneError("crop must be True, False or a region such as np.s_[100:356, 200:456]")
    window = (slice(crops.STACK_DEPTH if deep else None),) * (frames[0].ndim - 3) + crop
    if min(frames[0][window].shape[-3:-1]) < SMALLEST or any(part.step not in (None, 1) for part in crop):
        raise AutotuneError(
            f"the region to tune on must be a solid {SMALLEST} x {SMALLEST} pixels of the image or more"
        )
    chosen = np.unique(np.linspace(0, len(frames) - 1, 4).round().astype(int))
    return crops.Collage([(int(index), window) for index in chosen])


def cut(
    frames: list[Array],
    places: Sequence[Place],
    collage: crops.Collage,
    steps: Sequence[Step],
    context: Context,
    seed: int,
) -> Sample:
    original = collage.cut(frames)
    image = original
    restore: Undo = unchanged
    constraints = tuple(step for step in steps if isinstance(step, Constraint))
    steps = [step for step in steps if step not in constraints]
    if steps:
        cells = zip(collage.split(finite_or_nan(original)), collage.crops, strict=True)
        pieces = [prepared(steps, cell, places[index].at(window)) for cell, (index, window) in cells]
        image = collage.join([piece for piece, _ in pieces])

        def restore(output: Array) -> Array:
            pairs = zip(pieces, collage.split(output), strict=True)
            return collage.join([undo(cell) for (_, undo), cell in pairs])

    calibration = context.noise.calibration
    if calibration and calibration.shape:
        size = collage.split(image)[0].shape[-3:-1]
        crop_places = [places[index].at(window) for index, window in collage.crops]

        def cut_map(values: Array, what: str) -> Array:
            windows = [maps.window_of(values, place, size, what)[..., None] for place in crop_places]
            return collage.join(windows)[..., 0]

        context = replace(context, noise=replace(context.noise, calibration=calibration.cut(cut_map)))
    image.flags.writeable = False
    counted = collage.away_from_seams(image) & np.isfinite(image).all(-1)
    if not counted.any():
        raise AutotuneError("every pixel to tune on is missing, NaN or infinite")
    low, high = np.quantile(image[counted], [0.0005, 0.9995]).tolist()
    context = replace(context, span=(low, high))
    cropped = original.size < len(frames) * frames[0].size
    return Sample(image, counted, context, seed, cropped, original, restore, constraints)
