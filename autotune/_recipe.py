"""A tuned denoiser that can be called, pickled, saved and applied to other images."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune import _tiles
from autotune._denoiser import Context, Denoiser
from autotune._errors import AutotuneError, warn
from autotune._files import PathLike
from autotune._layout import Layout, as_image
from autotune._lazy import apply_lazily, is_lazy
from autotune._types import Array, Params
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel

_CLEARLY_DIFFERENT = 1.6  # ratio of noise levels


@dataclass(frozen=True)
class Setting:
    denoiser: Denoiser
    params: Params
    noise: NoiseModel


class Recipe:
    """A denoiser with its parameters and the noise they suit. Get one from a `Result` or `load`.

    Attributes
    ----------
    denoiser : str
    params : dict
        For separately tuned channels, a dict for each of "channel 0", "channel 1" and so on.
    noise : NoiseModel
        Of the first channel, if they were tuned separately.
    """

    def __init__(self, settings: tuple[Setting, ...], layout: Layout) -> None:
        self._settings, self._layout = settings, layout
        self.denoiser = ", ".join(dict.fromkeys(setting.denoiser.name for setting in settings))
        self.noise = settings[0].noise
        self.params = settings[0].params
        if "C" in layout.axes:
            self.params = {f"channel {index}": setting.params for index, setting in enumerate(settings)}

    def __call__(
        self,
        image: Any,
        *,
        channel_axis: int | None = None,
        axes: str | None = None,
        check_noise: bool = True,
    ) -> Any:
        """Denoise an image, keeping its shape and dtype. A Dask or Zarr array gives a lazy Dask array.

        Parameters
        ----------
        channel_axis, axes
            As for `tune`. By default, those of the image that was tuned on.
        check_noise : bool
            Warn if the image's noise clearly differs from the recipe's. Lazy arrays are not checked.
        """
        if is_lazy(image):
            return apply_lazily(self, image, self._layout_for(image.shape, channel_axis, axes))
        image = as_image(image)
        layout = self._layout_for(image.shape, channel_axis, axes)
        output = self._apply(image, layout)
        if check_noise and (message := self._noise_warning(image, layout)):
            warn(message)
        return output

    def save(self, path: PathLike) -> None:
        """Write the recipe as JSON. A function or program is only named: `load` must be given it again."""
        from autotune._recipe_file import save

        save(self, path)

    def __repr__(self) -> str:
        return f"<Recipe {self.denoiser} {self.params}>"

    def _layout_for(self, shape: tuple[int, ...], channel_axis: int | None, axes: str | None) -> Layout:
        tuned = self._layout.axes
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
        if self._layout.volume and "Z" not in layout.axes:
            raise AutotuneError(f"the recipe is for volumes, but the image's axes are {layout.axes}")
        if len(self._settings) > 1:
            if "C" not in layout.axes:
                layout = Layout(layout.axes.replace("S", "C"))
            found = shape[layout.axes.index("C")] if "C" in layout.axes else 1
            if found != len(self._settings):
                raise AutotuneError(
                    f"the recipe is for {len(self._settings)} channels, but the image has {found}"
                )
        return replace(layout, volume=self._layout.volume)

    def _by_channel(self, image: Array, layout: Layout) -> list[tuple[Setting, Array]]:
        channels = layout.channels(image)
        return list(zip(self._settings * (len(channels) // len(self._settings)), channels, strict=True))

    def _apply(self, image: Array, layout: Layout) -> Array:
        output = np.array(image)
        for (setting, channel), target in zip(
            self._by_channel(image, layout), layout.channels(output), strict=True
        ):
            context = Context(setting.noise, layout.of_channel, image.dtype.newbyteorder("="))
            _tiles.apply(setting.denoiser, setting.params, context, channel, target)
        return output

    def _noise_warning(self, image: Array, layout: Layout) -> str | None:
        for setting, channel in self._by_channel(image, layout):
            frames = layout.of_channel.frames(channel)
            found, tuned = estimate(frames), setting.noise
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
