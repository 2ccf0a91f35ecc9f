"""An `xarray.DataArray`, taken apart and put together again. xarray itself is never imported."""

from typing import Any, NamedTuple

import numpy as np

from autotune.core.plain import plain
from autotune.core.space import is_number
from autotune.image.appearance import Appearance

_LETTERS = {
    "X": ("x", "lon", "longitude", "col", "column", "columns", "easting"),
    "Y": ("y", "lat", "latitude", "row", "rows", "northing"),
    "Z": ("z", "depth", "slice", "plane", "level"),
    "T": ("t", "time", "frame"),
    "C": ("c", "ch", "channel", "channels"),
    "S": ("s", "rgb", "rgba", "color", "colour", "sample", "samples"),
    "B": ("band", "bands", "wavelength", "energy"),
}


class Labelled(NamedTuple):
    pixels: Any
    axes: str | None = None
    nodata: float | None = None
    spacing: dict[str, float] | None = None
    original: Any = None
    appearance: Appearance = Appearance()

    @classmethod
    def of(cls, image: Any) -> "Labelled":
        if isinstance(image, Labelled):
            return image
        is_xarray = type(image).__module__.startswith("xarray")
        if not (is_xarray and hasattr(image, "dims") and hasattr(image, "dtype")):
            return cls(image)
        axes = axes_from_names([str(name).lower() for name in image.dims], image.shape)
        nodata = image.attrs.get("_FillValue", image.attrs.get("nodata"))
        nodata = plain(nodata) if is_number(nodata) else None
        appearance = Appearance(_channel_names(image, axes))
        return cls(image.data, axes, nodata, _spacing(image, axes) or None, image, appearance)

    def like(self, pixels: Any) -> Any:
        return pixels if self.original is None else self.original.copy(deep=False, data=pixels)


def _spacing(image: Any, axes: str | None) -> dict[str, float]:
    """The mean step of each spatial axis that has numbers for coordinates."""
    spacing = {}
    for letter, name in zip(axes or "", image.dims, strict=False):
        if letter not in "ZYX" or name not in image.coords:
            continue
        if image.sizes[name] > 1 and image[name].dtype.kind in "uif":
            step = float(np.abs(np.diff(image[name].values.astype(float))).mean())
            if step > 0:
                spacing[letter] = step
    return spacing


def _channel_names(image: Any, axes: str | None) -> tuple[str, ...]:
    dimension = image.dims[axes.index("C")] if axes and "C" in axes else None
    if dimension not in image.coords or image[dimension].dtype.kind not in "UO":
        return ()
    return tuple(map(str, image[dimension].values))


def axes_from_names(names: list[str], shape: tuple[int, ...]) -> str | None:
    """Return None if the names say nothing."""
    letters = [next((letter for letter, words in _LETTERS.items() if name in words), "?") for name in names]
    letters = [
        "S" if letter == "B" and length == 3 and "S" not in letters else letter
        for letter, length in zip(letters, shape, strict=True)
    ]
    if set(letters) == {"?"}:
        return None
    for wanted in "XY":  # unnamed rows and columns come last
        if wanted not in letters and "?" in letters:
            letters[len(letters) - 1 - letters[::-1].index("?")] = wanted
    return "".join(letters).replace("?", "I")
