"""From any image to the one grey plane that a metric measures."""

from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.layout import as_image

_REC_601 = np.array([0.299, 0.587, 0.114])


def channels_last(image: Any, channel_axis: int | None, smallest: int) -> Array:
    """Return a (row, column, channel) view of a single image."""
    array = as_image(image)
    if array.ndim == 2 and channel_axis is None:
        array = array[..., None]
    elif array.ndim == 3 and channel_axis is not None:
        array = np.moveaxis(array, channel_axis, -1)
    elif array.ndim != 3 or array.shape[-1] not in (1, 3, 4):
        raise AutotuneError(
            f"a metric takes one image, not shape {array.shape}: pass channel_axis= for colour, "
            "or score a stack frame by frame"
        )
    if min(array.shape[:2]) < smallest:
        raise AutotuneError(
            f"the image is {array.shape[0]} x {array.shape[1]}; this needs {smallest} x {smallest}"
        )
    return array


def to_luma(pixels: Array) -> Array:
    """Reduce the last axis: luma for RGB and RGBA, else the mean. Infinities become NaN."""
    with np.errstate(invalid="ignore"):
        if pixels.shape[-1] in (3, 4):
            grey = np.einsum("...c,c->...", pixels[..., :3], _REC_601)
        else:
            grey = pixels[..., 0].astype(float) if pixels.shape[-1] == 1 else pixels.mean(-1, dtype=float)
    if pixels.dtype.kind == "f":
        grey[np.isinf(grey)] = np.nan
    return np.asarray(grey)


def luma(image: Any, channel_axis: int | None, smallest: int = 3) -> Array:
    return to_luma(channels_last(image, channel_axis, smallest))


def known(values: Array) -> Array:
    """Return the values that are not NaN."""
    if not np.isnan(values.sum()):
        return values
    kept: Array = values[~np.isnan(values)]
    if not kept.size:
        raise AutotuneError("the image has too many missing pixels to measure")
    return kept
