"""Masks of missing pixels as GDAL stores them: a TIFF image in which 0 is missing."""

from pathlib import Path

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.files import atomic_file
from autotune.core.types import Array
from autotune.io.picture import Picture

_FOR_EVERY_BAND = 2  # GDAL's flag


def fitted_mask(stored: Picture, picture: Picture) -> Array:
    """Return a stored mask as True at missing pixels, in a shape that broadcasts to the picture."""
    missing = np.asarray(stored.pixels) == 0
    shape = picture.pixels.shape
    if missing.shape == shape:
        return np.asarray(missing)
    axes = picture.axes or ("YXS" if missing.shape == shape[:-1] else "YX".rjust(len(shape), "I"))
    plane = tuple(length if letter in "YX" else 1 for letter, length in zip(axes, shape, strict=True))
    if missing.shape != tuple(length for length in plane if length > 1):
        raise AutotuneError(f"the mask has shape {missing.shape}, but the image has {shape}")
    return np.asarray(missing.reshape(plane))


def write_mask(path: Path, picture: Picture) -> None:
    import tifffile

    assert picture.mask is not None
    valid = np.where(picture.mask.squeeze(), 0, 255).astype(np.uint8)
    flag = _FOR_EVERY_BAND if valid.ndim == 2 else 0
    items = (
        f'<Item name="INTERNAL_MASK_FLAGS_{band + 1}">{flag}</Item>'
        for band in range(picture.sizes().get("S", 1))
    )
    tag = (42112, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>", True)
    with atomic_file(path) as draft, draft.open("w+b") as file:
        tifffile.imwrite(file, valid, photometric="minisblack", compression="zlib", extratags=[tag])
