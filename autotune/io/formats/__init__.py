"""The formats. Each module lists its own in `FORMATS`, and imports an extra's library only to use it."""

from collections.abc import Iterator
from importlib import import_module

from autotune.io.format import Format

# The first to recognise a file reads it.
_MODULES = (
    "dicom",
    "raw",
    "tiff",
    "png",
    "npy",
    "fits",
    "zarr",
    "jpeg",
    "photo",
    "avif",
    "heif",
    "video",
    "czi",
    "nd2",
    "lif",
    "electron",
    "hdf5",
    "nifti",
    "mrc",
    "foreign",
)


def all_formats() -> Iterator[Format]:
    for name in _MODULES:
        yield from import_module(f"{__name__}.{name}").FORMATS
