"""Missing pixels: one mask, from NaN, a masked array or a no-data value. Inside the library they are NaN."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import is_number
from autotune.core.types import Array
from autotune.image.pixels import cast


def checked_nodata(nodata: Any) -> float | None:
    if nodata is None:
        return None
    if not is_number(nodata):
        raise AutotuneError(f"nodata must be a number, not {nodata!r}")
    return int(nodata) if isinstance(nodata, Integral) else float(nodata)


def as_stored(nodata: float | None, dtype: np.dtype[Any]) -> Any:
    """Return the no-data value as `dtype` holds it, or None if it cannot."""
    if nodata is None or not math.isfinite(nodata):
        return nodata if dtype.kind == "f" else None
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        return dtype.type(nodata) if nodata == int(nodata) and limits.min <= nodata <= limits.max else None
    largest = float(np.finfo(dtype).max)
    if abs(abs(nodata) / largest - 1) < 1e-5:  # the type's limit, written with too few digits
        return dtype.type(math.copysign(largest, nodata))
    return dtype.type(nodata) if abs(nodata) < largest else None


def marked(image: Array, nodata: float | None) -> Array | None:
    """Return the pixels that a mask or the no-data value marks, if there are any."""
    mask = np.ma.getmask(image)
    value = as_stored(nodata, image.dtype)
    if value is not None:
        mask = mask | (np.ma.getdata(image) == value)
    return np.asarray(mask) if mask.any() else None


def hide(image: Array, nodata: float | None) -> Array:
    """Return a plain array with NaN in the gaps. It is converted to floats only if there are gaps."""
    pixels = np.asarray(np.ma.getdata(image))
    mask = marked(image, nodata)
    if mask is None:
        return pixels
    return np.where(mask, np.nan, pixels.astype(np.result_type(pixels.dtype, np.float32)))


def store(values: Array, image: Array, nodata: float | None, dtype: np.dtype[Any]) -> Array:
    """Convert a result to `dtype`, with the gaps of `image` as they were and no others."""
    pixels = np.asarray(np.ma.getdata(image))
    fill_value = as_stored(nodata, dtype)
    gaps = marked(image, nodata)
    if gaps is not None and fill_value is None and (pixels == as_stored(nodata, pixels.dtype)).any():
        raise AutotuneError(f"{dtype.name} cannot hold the no-data value {nodata}: choose another dtype")
    output = cast(values, dtype) if values.dtype != dtype else values.copy()
    if fill_value is not None:
        false_gaps = output == fill_value
        if gaps is not None:
            false_gaps &= ~gaps
        output[false_gaps] = _beside(fill_value, pixels[false_gaps] > fill_value, dtype)
    if gaps is not None:
        output[gaps] = pixels[gaps] if pixels.dtype == dtype else cast(pixels[gaps].astype(float), dtype)
    if dtype.kind != "f" and pixels.dtype.kind == "f":
        unmarked = np.isnan(pixels) & ~np.ma.getmaskarray(image)
        if unmarked.any():
            if fill_value is None:
                raise AutotuneError(
                    f"{dtype.name} cannot hold NaN pixels: give a nodata value to stand for them"
                )
            output[unmarked] = fill_value
    return output


def _beside(value: Any, above: Array, dtype: np.dtype[Any]) -> Array:
    """The nearest other value, on the side where the input was."""
    if dtype.kind == "f":
        return np.asarray(np.nextafter(value, np.where(above, np.inf, -np.inf).astype(dtype)))
    limits = np.iinfo(dtype)
    whole = int(value)
    higher = whole + 1 if whole < limits.max else whole - 1
    lower = whole - 1 if whole > limits.min else whole + 1
    return np.asarray(np.where(above, dtype.type(higher), dtype.type(lower)))
