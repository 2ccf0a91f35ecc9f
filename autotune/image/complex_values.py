"""A complex image is denoised as an image with two samples, its real and its imaginary part."""

from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.layout import Layout


def is_complex(image: Any) -> bool:
    return getattr(getattr(image, "dtype", None), "kind", "") == "c"


def as_parts(image: Any) -> Array:
    values = np.ma.filled(image, np.nan) if np.ma.isMaskedArray(image) else np.asarray(image)
    return np.stack([values.real, values.imag], -1)


def from_parts(parts: Array) -> Array:
    real = np.ascontiguousarray(parts, np.result_type(parts.dtype, np.float32))
    return real.view(np.result_type(real.dtype, np.complex64))[..., 0]


def axes_of_parts(shape: tuple[int, ...], channel_axis: int | None, axes: str | None) -> str:
    """Any channels are tuned separately, since the parts take the place of colour."""
    found = Layout.resolve(shape, channel_axis, axes).axes
    if "S" in found and "C" in found:
        raise AutotuneError("a complex image cannot have both colour and channels")
    return found.replace("S", "C") + "S"
