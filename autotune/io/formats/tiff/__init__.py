"""TIFF, with ImageJ and OME metadata."""

from autotune.io.format import Format, Writer, starts_with
from autotune.io.formats.tiff.reading import read
from autotune.io.formats.tiff.writing import write

FORMATS = [
    Format(
        "tiff",
        (".tif", ".tiff", ".btf"),
        starts_with(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        read,
        Writer(write, lambda picture: None, ("icc", "exif", "dpi", "spacing")),
    )
]
