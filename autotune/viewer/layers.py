"""The two layers that show a result: the denoised image, and what was removed.

Neither is ever taken out of the viewer here: that stalls napari, and crashes it with some graphics drivers.
"""

from typing import Any

import dask.array
import numpy as np

from autotune.core.types import Params
from autotune.viewer.shown import Shown
from autotune.viewer.views import removed

_MARK = "autotune"  # in a layer's metadata: the source's id
_PREVIEW = " (preview)"  # after a layer's name, while it holds two amounts
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "axis_labels", "units")
_LOOK = ("rgb", "colormap", "gamma", "contrast_limits", "blending", "opacity", "rendering", "interpolation2d")
_SEE_THROUGH = ("additive", "minimum", "multiplicative")  # blendings that would mix the input into the result
_SWING = 3  # sigmas that the contrast of what was removed spans, each way


def is_result(layer: Any) -> bool:
    return _MARK in layer.metadata


class ResultLayers:
    def __init__(self, viewer: Any, source: Any, shown: Shown) -> None:
        self.source = source
        self.shown = shown  # the last result that was finished
        self._viewer = viewer
        self._job = shown.job
        self._pixels = shown.pixels
        self._removed: Any = None
        family = [
            layer for layer in viewer.layers if layer == source or layer.metadata.get(_MARK) == self._mark
        ]
        # Just above its source, it covers neither another channel nor the user's shapes.
        place = viewer.layers.index(family[-1]) + 1 if family else len(viewer.layers)
        look = {name: getattr(source, name) for name in _LOOK}
        self._denoised = self._add("denoised", self._denoised_data(), look, place)
        if source.blending in _SEE_THROUGH:
            for layer in family:
                layer.visible = False

    @property
    def deleted(self) -> bool:
        return self._denoised not in self._viewer.layers

    def holds(self, layer: Any) -> bool:
        return layer is not None and layer in (self._denoised, self._removed)

    @property
    def in_view(self) -> Any:
        """A layer that napari is drawing, and so knows the visible part of."""
        return self._removed if self.shows_removed else self._denoised

    @property
    def shows_removed(self) -> bool:
        return self._has_removed and bool(self._removed.visible)

    def show(self, pixels: Any, *, preview: bool = False) -> None:
        if pixels is self._pixels:
            return
        self._pixels = pixels
        layer = self._denoised
        layer.data = self._denoised_data()
        layer.name = layer.name.removesuffix(_PREVIEW) + (_PREVIEW if preview else "")
        if self._has_removed:
            self._removed.data = self._removed_data()

    def show_removed(self) -> None:
        if not self._has_removed:
            look = {"rgb": False, "contrast_limits": (-_SWING, _SWING)}
            self._removed = self._add("removed", self._removed_data(), look, len(self._viewer.layers))
        self._removed.visible = True

    def hide_removed(self) -> None:
        if self._has_removed:
            self._removed.visible = False

    @property
    def _has_removed(self) -> bool:
        return self._removed is not None and self._removed in self._viewer.layers

    @property
    def _mark(self) -> str:
        return str(self.source.unique_id)

    def _denoised_data(self) -> Any:
        lower = [level.astype(self._pixels.dtype) for level in self._job.lower_levels]
        return [self._pixels, *lower] if lower else self._pixels

    def _removed_data(self) -> Any:
        difference = removed(self._job, self._pixels, self.shown.recipe)
        if self.source.rgb:
            difference = difference.mean(-1)
        shapes = [level.shape[: difference.ndim] for level in self._job.lower_levels]
        lower = [dask.array.zeros(shape, dtype=np.float32) for shape in shapes]
        return [difference, *lower] if lower else difference

    def _add(self, role: str, data: Any, look: Params, place: int) -> Any:
        layer = self._viewer.add_image(
            data,
            name=f"{self.source.name} {role}",
            metadata={_MARK: self._mark},
            multiscale=bool(self._job.lower_levels),
            visible=False,  # or napari first reads the slice at zero
            **{name: getattr(self.source, name) for name in _PLACEMENT},
            **look,
        )
        self._viewer.layers.move(len(self._viewer.layers) - 1, place)
        layer.visible = True
        return layer
