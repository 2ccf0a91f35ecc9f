"""From a napari layer to a result and back. Only reading the layer needs the interface's thread."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, collected_warnings, import_extra
from autotune.core.types import Array, Params
from autotune.image.frames import Window, is_lazy
from autotune.image.labelled import Labelled, axes_from_names
from autotune.image.layout import Layout
from autotune.io.picture import Picture
from autotune.recipes.apply import apply
from autotune.recipes.recipe import Recipe, program_of
from autotune.tuning.entry import tune
from autotune.tuning.result import Result

_PREVIEW_VALUES = 500_000  # about half a second of denoising
_STACK_DEPTH = 7  # slices that a preview of a stack works on
_MOST_CHANNELS = 4  # a shorter leading axis is taken for channels
_COPIED = ("scale", "translate", "rotate", "shear", "affine", "axis_labels", "units")
_LOOK = ("colormap", "gamma", "contrast_limits", "blending", "rendering", "interpolation2d")


def full_data(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def guess_axes(layer: Any) -> str:
    shape = full_data(layer).shape[: layer.ndim]
    axes = axes_from_names([str(label).lower() for label in layer.axis_labels], shape)
    if axes is None:
        free = iter("ZT")
        leading = [
            "C" if length <= _MOST_CHANNELS and index == shape.index(min(shape)) else ""
            for index, length in enumerate(shape[:-2])
        ]
        axes = "".join([letter or next(free, "I") for letter in leading[::-1]][::-1]) + "YX"
    return axes + "S" * bool(layer.rgb)


def region_of(shapes: Any, layer: Any) -> tuple[slice, slice]:
    """Return the rows and columns of `layer` under the selected shape, or else the last one."""
    if not len(shapes.data):
        raise AutotuneError(f"draw a shape in {shapes.name} first, or choose the whole image")
    points = shapes.data[max(shapes.selected_data, default=-1)]
    world = np.array([shapes.data_to_world(point) for point in points])[:, -2:]
    corners = np.array([layer.world_to_data([0] * (layer.ndim - 2) + [*point]) for point in world])[:, -2:]
    (top, left), (bottom, right) = np.rint([corners.min(0), corners.max(0)]).clip(0).astype(int).tolist()
    return slice(top, bottom + 1), slice(left, right + 1)


@dataclass(frozen=True, eq=False)
class Job:
    """A layer's pixels, and how a layer made from them should look."""

    name: str
    picture: Picture
    spacing: dict[str, float]
    placement: Params
    look: Params

    @classmethod
    def of(cls, layer: Any, axes: str) -> "Job":
        pixels = full_data(layer)
        pixels = Labelled.of(pixels).pixels
        axes = Layout.resolve(pixels.shape, None, axes).axes
        picture = Picture(pixels, axes, alpha=int(layer.rgb and pixels.shape[-1] == 4))
        placement = {name: getattr(layer, name) for name in _COPIED} | {"rgb": layer.rgb}
        look = {name: getattr(layer, name) for name in _LOOK}
        spacing = {letter: abs(float(size)) for letter, size in zip(axes, layer.scale, strict=False)}
        return cls(layer.name, picture, spacing, placement, look)

    def tune(self, **options: Any) -> Result:
        with collected_warnings():
            return tune(self.picture.colour, axes=self.picture.axes, spacing=self.spacing, **options)

    def denoised(self, recipe: Recipe, *, check: bool) -> tuple[Any, list[str]]:
        """Return the pixels, lazy if the layer's are, and any warnings."""
        with collected_warnings() as messages:
            colour = recipe(self.picture.colour, axes=self.picture.axes, check_noise=check)
        if self.picture.alpha:
            colour = np.concatenate([colour, self.picture.pixels[..., -1:].astype(colour.dtype)], axis=-1)
        return colour, messages

    def removed(self, denoised: Any) -> Any:
        before = self.picture.colour
        if is_lazy(denoised):
            before = import_extra("dask.array", "dask").asarray(before)
        difference = before.astype(np.float32) - replace(self.picture, pixels=denoised).colour.astype(
            np.float32
        )
        return difference.mean(-1) if self.placement["rgb"] else difference

    def visible(self, layer: Any, viewer: Any, recipe: Recipe) -> Window:
        """Return what is on screen, cut down to its middle if a preview of all would be slow."""
        shape, axes = self.picture.colour.shape, self.picture.axes or ""
        point = np.rint(layer.world_to_data(viewer.dims.point)).astype(int)
        corners = layer.corner_pixels * (
            layer.downsample_factors[layer.data_level] if layer.multiscale else 1
        )
        cost = (shape[-1] if layer.rgb else 1) * (2 * _STACK_DEPTH if program_of(recipe).layout.volume else 1)
        half, region = math.isqrt(_PREVIEW_VALUES // cost) // 2, []
        shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed[-2:]]
        for axis, length in enumerate(shape):
            if axis in shown:
                low, high = corners[:, axis].astype(int).tolist()
                low, high = (low, high + 1) if high > low else (0, length)
                region.append(
                    slice(max(low, (low + high) // 2 - half), min(high, (low + high) // 2 + half, length))
                )
            else:
                at = (
                    min(max(int(point[axis]), 0), length - 1)
                    if axis < layer.ndim and axes[axis] != "S"
                    else None
                )
                region.append(slice(0, length) if at is None else slice(at, at + 1))
        return tuple(region)

    def preview(self, recipe: Recipe, region: Window) -> Array:
        program, pixels = program_of(recipe), self.picture.colour
        layout = program.layout_for(pixels.shape, None, self.picture.axes)
        return apply(program, pixels, layout, region, lambda channel: 65535, preview=True)[0]
