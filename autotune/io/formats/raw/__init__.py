"""Camera raw files, through rawpy. The mosaic is denoised, and then written as a DNG or developed to sRGB."""

from pathlib import Path

from autotune.io.format import Format, Writer
from autotune.io.formats.raw import dng, reading

_READ_ONLY = (
    ".nef",
    ".nrw",
    ".cr2",
    ".cr3",
    ".crw",
    ".arw",
    ".raf",
    ".orf",
    ".rw2",
    ".pef",
    ".srw",
    ".3fr",
    ".iiq",
)


def _recognises(path: Path, start: bytes) -> bool:
    """Most are built like TIFF, with a thumbnail first, so only the name tells."""
    is_named_so = path.suffix.lower() in (".dng", *_READ_ONLY)
    return is_named_so and bool(start) and not start.startswith((b"\xff\xd8", b"\x89PNG"))


_WRITER = Writer(dng.write, dng.problem, keeps_mosaic=True)
FORMATS = [Format("raw", (".dng",), _recognises, reading.read, _WRITER, _READ_ONLY)]
