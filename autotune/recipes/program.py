"""What a recipe holds, and how it meets an image."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.stored import Stored, added
from autotune.core.types import Array
from autotune.denoisers.base import Unchanged
from autotune.denoisers.calls import weighs_slices
from autotune.image.gaps import hide
from autotune.image.layout import Layout
from autotune.recipes.amount import TUNED, amount_map_of, checked_amount, stronger
from autotune.recipes.fitness import misfit
from autotune.recipes.schedule import Schedule
from autotune.recipes.transform import Transform


@dataclass(frozen=True)
class Program(Stored):
    # One, or one for each channel.
    transforms: tuple[Transform, ...] = field(metadata={"stored name": "settings"})
    layout: Layout  # of the image that was tuned on
    nodata: float | None = None
    dtype: np.dtype[Any] | None = None  # of the output; None keeps the input's
    shape: tuple[int, ...] = added(())  # of the image that was tuned on
    # The one transform's function takes a measurement, and returns an image.
    reconstructs: bool = added(False)
    schedule: Schedule | None = added(None)  # there is then a transform for each of its levels

    def at(self, value: float) -> "Program":
        """Return the program for one value of its schedule."""
        assert self.schedule
        params = self.schedule(value)
        nearest = self.transforms[self.schedule.nearest_level(value)]
        return replace(self, transforms=(replace(nearest, params=params),), schedule=None)

    def with_amount(self, amount: Any) -> "Program":
        pair = checked_amount(amount)
        shares = amount_map_of(amount)
        if (pair != TUNED or shares is not None) and self.reconstructs:
            raise AutotuneError("a reconstruction has no input to mix with, so it takes no amount")
        for transform in self.transforms:
            stronger(transform.denoiser, transform.params, max(*pair, 1))  # fails now, not in a tile
        transforms = [replace(transform, amount=pair, amount_map=shares) for transform in self.transforms]
        return replace(self, transforms=tuple(transforms))

    def layout_for(self, shape: tuple[int, ...], channel_axis: int | None, axes: str | None) -> Layout:
        if axes is None and channel_axis is None:
            axes = self._likely_axes(shape)
        layout = Layout.resolve(shape, channel_axis, axes)
        volume = self.layout.volume
        depth = self.layout.depth
        if volume and self._takes_single_slices:
            stack_axis = depth if depth in layout.axes else layout.stack_axis(shape)
            volume = stack_axis is not None
            depth = stack_axis or "Z"
        if volume and depth not in layout.axes:
            raise AutotuneError(f"the recipe is for volumes, but the image's axes are {layout.axes}")
        if len(self.transforms) > 1:
            if "C" not in layout.axes:
                layout = Layout(layout.axes.replace("S", "C"))
            count = shape[layout.axes.index("C")] if "C" in layout.axes else 1
            if count != len(self.transforms):
                raise AutotuneError(
                    f"the recipe is for {len(self.transforms)} channels, but the image has {count}"
                )
        return replace(layout, volume=volume, depth=depth, by_slice=self.layout.by_slice)

    @property
    def _takes_single_slices(self) -> bool:
        denoisers = [transform.denoiser for transform in self.transforms]
        adapt = all(weighs_slices(denoiser) or isinstance(denoiser, Unchanged) for denoiser in denoisers)
        return self.layout.by_slice or adapt

    def _likely_axes(self, shape: tuple[int, ...]) -> str | None:
        """Fit the tuned axes to a shape. Leading ones may come and go, as a time series' does."""
        tuned = self.layout.axes
        if len(shape) < len(tuned):
            tuned = tuned.removeprefix("I")  # the axis along which a batch's images were stacked
        core = tuned[next(index for index, letter in enumerate(tuned) if letter in "YXCS") :]
        if len(shape) == len(tuned):
            axes = tuned
        elif len(shape) == len(core):
            axes = core
        elif len(shape) > len(tuned) and set(core) & set("CS"):
            axes = "T" * (len(shape) - len(tuned)) + tuned
        else:
            return None
        return axes if self._could_be(axes, shape) else None

    def _could_be(self, axes: str, shape: tuple[int, ...]) -> bool:
        """False for a stack where there was colour, or the reverse."""
        letter = "S" if "S" in axes else axes[-1]
        length = shape[axes.index(letter)]
        if letter == "C" or length == dict(zip(self.layout.axes, self.shape, strict=False)).get(letter):
            return True
        if letter == "S":
            return length <= 16 or length == len(self.transforms[0].noise.components)
        return length > 4

    def _by_channel(self, image: Array, layout: Layout) -> list[tuple[Transform, Array]]:
        channels = layout.channels(image)
        return list(zip(self.transforms * (len(channels) // len(self.transforms)), channels, strict=True))

    def misfit(self, image: Array, layout: Layout, *, sized: bool = True) -> str | None:
        """Return a warning if the noise or size is not what was tuned on. Excerpts are not `sized`."""
        channels = self._by_channel(hide(image, self.nodata), layout)
        warnings = (
            misfit(transform, layout.of_channel.frames(channel), sized) for transform, channel in channels
        )
        return next(filter(None, warnings), None)
