"""What a layer's axes mean, and which of its pixels lie under a shape or on the screen."""

import math
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.image.frames import Window
from autotune.image.labelled import axes_from_names

_MOST_CHANNELS = 4  # a shorter leading axis is taken for channels


def levels_of(layer: Any) -> list[Any]:
    """Return the layer's arrays, the full resolution first."""
    return list(layer.data) if layer.multiscale else [layer.data]


def guess_axes(layer: Any, stored: str | None = None) -> str:
    """`stored` are the axes of the file that the layer shows."""
    shape = levels_of(layer)[0].shape[: layer.ndim]
    axes = axes_from_names([str(label).lower() for label in layer.axis_labels], shape)
    if axes is None and stored and stored.endswith("S") == bool(layer.rgb):
        return stored
    if axes is None:
        axes = _axes_by_shape(shape)
    return axes + "S" if layer.rgb else axes


def _axes_by_shape(shape: tuple[int, ...]) -> str:
    """A short axis holds channels. The others are Z, T and then I, counting back from the rows."""
    shortest = shape.index(min(shape))
    stack_letters = iter("ZT")
    axes = "YX"
    for index in reversed(range(len(shape) - 2)):
        is_channels = index == shortest and shape[index] <= _MOST_CHANNELS
        axes = ("C" if is_channels else next(stack_letters, "I")) + axes
    return axes


def under_shape(shapes: Any, layer: Any, axes: str) -> tuple[slice, slice]:
    """Return the rows and columns of `layer` under the selected shape, or else the last one."""
    if not len(shapes.data):
        raise AutotuneError(f"draw a shape in {shapes.name} first, or choose the whole image")
    points = shapes.data[max(shapes.selected_data, default=-1)]
    padding = [0] * (layer.ndim - shapes.ndim)
    corners = np.array([layer.world_to_data([*padding, *shapes.data_to_world(point)]) for point in points])
    corners = corners[:, [axes.index("Y"), axes.index("X")]]
    (top, left), (bottom, right) = np.rint([corners.min(0), corners.max(0)]).clip(0).astype(int).tolist()
    return slice(top, bottom + 1), slice(left, right + 1)


def shown_plane(layer: Any, viewer: Any, dims: int) -> Window:
    """Return the whole of the last `dims` displayed axes, at the viewer's place along the others."""
    point = np.rint(layer.world_to_data(viewer.dims.point)).astype(int).tolist()
    shown = _shown_axes(layer, viewer)[-dims:]
    window = []
    for axis, length in enumerate(levels_of(layer)[0].shape):
        if axis in shown or axis == layer.ndim:
            window.append(slice(0, length))
        else:
            at = min(max(point[axis], 0), length - 1)
            window.append(slice(at, at + 1))
    return tuple(window)


def on_screen(layer: Any, viewer: Any, most_pixels: int | None = None) -> Window:
    """Return the part of the shown plane that is in view, or its middle if that has too many pixels."""
    window = list(shown_plane(layer, viewer, 2))
    corners = layer.corner_pixels
    if layer.multiscale:
        corners = corners * layer.downsample_factors[layer.data_level]
    for axis in _shown_axes(layer, viewer)[-2:]:
        low, high = corners[:, axis].astype(int).tolist()
        length = window[axis].stop
        if high > low:
            high = min(high + 1, length)
        else:  # napari has not drawn the layer yet
            low = 0
            high = length
        excess = max(high - low - math.isqrt(most_pixels), 0) if most_pixels else 0
        window[axis] = slice(low + excess // 2, high - excess // 2)
    return tuple(window)


def read_by_viewer(layer: Any, viewer: Any) -> Window | None:
    """Return what napari reads of the full resolution to draw the layer, if anything."""
    if not layer.multiscale:
        return shown_plane(layer, viewer, viewer.dims.ndisplay)
    return None if layer.data_level else on_screen(layer, viewer)


def _shown_axes(layer: Any, viewer: Any) -> list[int]:
    extra = viewer.dims.ndim - layer.ndim
    return [axis - extra for axis in viewer.dims.order if axis >= extra][-viewer.dims.ndisplay :]
