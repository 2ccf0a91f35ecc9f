"""Maps that hold one number for each pixel of a frame."""

import base64
import zlib
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.place import Place


def checked_map(values: Any, what: str) -> Array:
    """Return a number or a (Y, X) map as a read-only array."""
    array = np.squeeze(np.asarray(values))
    is_number_or_map = array.dtype.kind in "buif" and array.ndim in (0, 2) and array.size > 0
    if not (is_number_or_map and np.isfinite(array).all()):
        raise AutotuneError(
            f"{what} must be a finite number, or an array of rows and columns with one for each pixel"
        )
    array = array.astype(np.float32 if array.ndim else float)
    array.flags.writeable = False
    return array


def window_of(values: Array, place: Place, size: tuple[int, ...], what: str) -> Array:
    """Return the part of a map that lies under a piece of this many rows and columns."""
    if not values.ndim:
        return values
    if values.shape != place.frame:
        sizes = (*values.shape, *place.frame)
        raise AutotuneError("{} has {} x {} pixels, but the image has {} x {}".format(what, *sizes))
    return values[
        tuple(slice(start, start + length) for start, length in zip(place.corner, size, strict=True))
    ]


def encoded(values: Array) -> Any:
    """As plain data for JSON."""
    if not values.ndim:
        return float(values)
    packed = zlib.compress(values.astype("<f4").tobytes())
    return {"shape": list(values.shape), "float32": base64.b64encode(packed).decode()}


def decoded(data: Any, what: str) -> Array:
    if not isinstance(data, dict):
        return checked_map(data, what)
    rows, columns = data["shape"]
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(data["float32"]), 4 * rows * columns)
    except zlib.error as error:
        raise AutotuneError(f"{what} is damaged") from error
    return checked_map(np.frombuffer(content, "<f4").reshape(rows, columns), what)
