"""TIFF, with ImageJ, OME, GeoTIFF and vendors' metadata."""

from autotune.io.format import Format, Writer, starts_with
from autotune.io.formats.tiff.reading import read, would_delete
from autotune.io.formats.tiff.writing import problem, write

_SIGNATURES = starts_with(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
FORMATS = [
    Format(
        "tiff",
        (".tif", ".tiff", ".btf"),
        _SIGNATURES,
        read,
        Writer(write, problem, premultiplies=True, would_delete=would_delete),
        (".lsm", ".stk"),
    )
]
