"""What a recipe holds, and how it meets an image."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Unchanged
from autotune.denoisers.calls import weighs_slices
from autotune.image.gaps import hide
from autotune.image.layout import Layout
from autotune.prepare.remedy import Evidence
from autotune.prepare.survey import Survey
from autotune.recipes.amount import checked_amount, stronger
from autotune.recipes.setting import Setting

_CLEARLY_DIFFERENT = 1.6  # ratio of noise levels


@dataclass(frozen=True)
class Program:
    settings: tuple[Setting, ...]  # one, or one for each channel
    layout: Layout  # of the image that was tuned on
    nodata: float | None = None
    dtype: np.dtype[Any] | None = None  # of the output; None keeps the input's

    def with_amount(self, amount: Any) -> "Program":
        pair = checked_amount(amount)
        for setting in self.settings:
            stronger(setting.denoiser, setting.params, max(*pair, 1))  # fails now, not in a tile
        return replace(self, settings=tuple(replace(setting, amount=pair) for setting in self.settings))

    def layout_for(self, shape: tuple[int, ...], channel_axis: int | None, axes: str | None) -> Layout:
        tuned = self.layout.axes
        if len(shape) < len(tuned):
            tuned = tuned.removeprefix("I")  # the axis along which a batch's images were stacked
        if axes is None and channel_axis is None:
            # Leading frame axes may come and go, as when one frame follows a time series.
            core = tuned[next(at for at, letter in enumerate(tuned) if letter in "YXCS") :]
            if len(shape) == len(tuned):
                axes = tuned
            elif len(shape) == len(core):
                axes = core
            elif len(shape) > len(tuned) and set(core) & set("CS"):
                axes = "T" * (len(shape) - len(tuned)) + tuned
            if axes and ("S" in axes) != (shape[axes.index("S")] <= 16 if "S" in axes else shape[-1] <= 4):
                axes = None  # a stack where there was colour, or the reverse
        layout = Layout.resolve(shape, channel_axis, axes)
        volume, depth = self.layout.volume, self.layout.depth
        if volume and all(
            weighs_slices(each.denoiser) or isinstance(each.denoiser, Unchanged) for each in self.settings
        ):
            found_axis = depth if depth in layout.axes else layout.stack_axis(shape)
            volume, depth = found_axis is not None, found_axis or "Z"
        if volume and depth not in layout.axes:
            raise AutotuneError(f"the recipe is for volumes, but the image's axes are {layout.axes}")
        if len(self.settings) > 1:
            if "C" not in layout.axes:
                layout = Layout(layout.axes.replace("S", "C"))
            found = shape[layout.axes.index("C")] if "C" in layout.axes else 1
            if found != len(self.settings):
                raise AutotuneError(
                    f"the recipe is for {len(self.settings)} channels, but the image has {found}"
                )
        return replace(layout, volume=volume, depth=depth)

    def _by_channel(self, image: Array, layout: Layout) -> list[tuple[Setting, Array]]:
        channels = layout.channels(image)
        return list(zip(self.settings * (len(channels) // len(self.settings)), channels, strict=True))

    def noise_warning(self, image: Array, layout: Layout) -> str | None:
        for setting, channel in self._by_channel(hide(image, self.nodata), layout):
            frames = layout.of_channel.frames(channel)
            evidence = Evidence(frames, remedies=setting.remedies)
            found, tuned = Survey(setting.remedies, evidence.noise).described, setting.described
            # Shot noise differs with the scene, so levels are also compared at equal brightness.
            values = frames[len(frames) // 2][..., ::4, ::4, :].astype(float)
            brightness = values[np.isfinite(values).all(-1)].mean(-1)
            levels = [np.sqrt(np.sum(model.level(brightness) ** 2)) for model in (found, tuned)]
            pairs = (levels, (found.sigma, tuned.sigma))
            shorter, longer = sorted((found.correlation_length, tuned.correlation_length))
            if all(max(pair) > _CLEARLY_DIFFERENT * min(pair) for pair in pairs) or (
                not shorter and longer > 1
            ):
                return f"The image's noise ({found}) differs from the recipe's ({tuned}). Tune again."
        return None
