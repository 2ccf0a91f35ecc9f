"""Camera raw files and DNG, through rawpy. The mosaic is denoised, and then developed to 16-bit sRGB."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.image.pixels import cast
from autotune.io.format import Format
from autotune.io.picture import Picture

_SUFFIXES = (
    ".dng",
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
_ORIENTATION = 274


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    rawpy = import_extra("rawpy", "photo")
    try:
        with rawpy.imread(str(path)) as raw:
            yield raw
    except rawpy.LibRawError as error:
        raise AutotuneError("it is truncated, or not a camera raw file that LibRaw knows") from error


def read(path: Path) -> Picture:
    with _opened(path) as raw:
        if raw.raw_image.ndim == 2 and raw.raw_pattern.shape == (2, 2):
            mosaic = np.array(raw.raw_image_visible)
            return Picture(mosaic, "YX", format="raw", noise="mosaic", develop=partial(_developed, path))
        note = "This is not a 2 x 2 mosaic, so it is developed first and denoised afterwards."
        return replace(_rendered(raw, path), notes=(note,))


def _developed(path: Path, mosaic: Picture) -> Picture:
    with _opened(path) as raw:
        raw.raw_image_visible[...] = cast(np.asarray(mosaic.pixels, float), raw.raw_image.dtype)
        return _rendered(raw, path)


def _rendered(raw: Any, path: Path) -> Picture:
    """With the camera's white balance, upright, and without any automatic brightening."""
    pixels = raw.postprocess(use_camera_wb=True, no_auto_bright=True, output_bps=16, gamma=(2.4, 12.92))
    return replace(
        Picture.of(pixels[..., 0] if pixels.shape[-1] == 1 else pixels), format="raw", exif=_exif(path)
    )


def _exif(path: Path) -> bytes | None:
    from PIL import Image

    from autotune.io.formats.tiff import exif

    with suppress(Exception):  # only files that are built like TIFF have it there
        tags = Image.Exif()
        tags.load(exif.read(path) or b"")
        tags.pop(_ORIENTATION, None)
        return tags.tobytes().removeprefix(b"Exif\0\0") if tags else None
    return None


def _recognises(path: Path, start: bytes) -> bool:
    """Most are built like TIFF, with a thumbnail first, so only the name tells."""
    return (
        path.suffix.lower() in _SUFFIXES and bool(start) and not start.startswith((b"\xff\xd8", b"\x89PNG"))
    )


FORMATS = [Format("raw", (), _recognises, read, None, _SUFFIXES)]
