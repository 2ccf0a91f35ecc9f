"""From a layer's pixels to a result's. Only `Job.of` needs the interface's thread."""

from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np

from autotune.core.errors import collected_warnings
from autotune.image.excerpts import Excerpts
from autotune.image.frames import IN_MEMORY, Window, is_lazy
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout
from autotune.io.picture import Picture
from autotune.io.units import micrometres
from autotune.recipes.recipe import Recipe, program_of
from autotune.tuning.entry import tune
from autotune.tuning.result import Result
from autotune.viewer.geometry import levels_of
from autotune.viewer.tiles import on_demand


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    picture: Picture
    spacing: dict[str, float]
    lower_levels: list[Any]  # of a pyramid that is too large to show without them

    @classmethod
    def of(cls, layer: Any, axes: str) -> "Job":
        pixels, *lower = (_as_array(level) for level in levels_of(layer))
        axes = Layout.resolve(pixels.shape, None, axes.strip()).axes
        spacing = {letter: abs(float(size)) for letter, size in zip(axes, layer.scale, strict=False)}
        is_scaled = set(spacing.values()) != {1}
        units = [_in_micrometres(unit, is_scaled=is_scaled) for unit in layer.units]
        sizes = {
            letter: spacing[letter] * unit
            for letter, unit in zip(axes, units, strict=False)
            if unit and letter in "ZYX"
        }
        has_alpha = layer.rgb and pixels.shape[-1] == 4
        picture = Picture(pixels, axes, alpha=1 if has_alpha else 0, spacing=sizes)
        return cls(layer.name, picture, spacing, lower if _stays_lazy(pixels) else [])

    @property
    def axes(self) -> str:
        return self.picture.axes or ""

    def loaded(self) -> "Job":
        """Read a lazy layer that fits in memory, so that browsing its result never waits."""
        pixels = self.picture.pixels
        if not is_lazy(pixels) or _stays_lazy(pixels):
            return self
        return replace(self, picture=replace(self.picture, pixels=pixels.compute()))

    def tune(self, **options: Any) -> Result:
        with collected_warnings():
            return tune(self.picture.colour, axes=self.axes, spacing=self.spacing, **options)

    def denoised(self, recipe: Recipe, first: Window | None) -> Any:
        """Return the pixels. If they stay lazy, the window `first` is ready to be shown."""
        program = program_of(recipe)
        colour = self.picture.colour
        if is_lazy(colour):
            first = first and self.of_colour(first)
            colour = on_demand(program, colour, self.layout(recipe), first)
        else:
            colour = np.ma.getdata(recipe(colour, axes=self.axes, check_noise=False))
        if not self.picture.alpha:
            return colour
        return np.concatenate([colour, self.picture.pixels[..., -1:].astype(colour.dtype)], axis=-1)

    def noise_warning(self, recipe: Recipe) -> str | None:
        """Say if the layer's noise is clearly not what the recipe was tuned for."""
        pixels = self.picture.colour
        layout = self.layout(recipe)
        if is_lazy(pixels):
            pixels = Excerpts.of(pixels, layout).pixels
            layout = Layout(f"I{layout.axes}")
            return program_of(recipe).misfit(pixels, layout, sized=False)
        return program_of(recipe).misfit(pixels, layout)

    def layout(self, recipe: Recipe) -> Layout:
        return program_of(recipe).layout_for(self.picture.colour.shape, None, self.axes)

    def of_colour(self, window: Window) -> Window:
        """A pixel's colours are denoised together, and its transparency is not denoised."""
        # The layer of what was removed has no axis of colour.
        parts = zip(self.axes, (*window, slice(0)), self.picture.colour.shape, strict=False)
        return tuple(slice(0, length) if letter == "S" else part for letter, part, length in parts)


def _in_micrometres(unit: Any, *, is_scaled: bool) -> float | None:
    """A scale without a unit is taken for micrometres, unless it is only napari's default."""
    if f"{unit}" == "pixel":
        return 1.0 if is_scaled else None
    return micrometres(f"{unit:~}")


def _stays_lazy(pixels: Any) -> bool:
    return is_lazy(pixels) and pixels.nbytes > IN_MEMORY


def _as_array(data: Any) -> Any:
    """napari shows anything that can be sliced, such as an HDF5 dataset."""
    pixels = Labelled.of(data).pixels
    if isinstance(pixels, np.ndarray | dask.array.Array):
        return pixels
    return dask.array.from_array(pixels, name=False)
