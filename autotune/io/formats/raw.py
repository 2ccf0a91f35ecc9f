"""Camera raw files and DNG, through rawpy. The mosaic is denoised, and then developed to 16-bit sRGB."""

import io
import struct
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
            colour = Picture.of(np.broadcast_to(np.uint16(0), (*mosaic.shape, 3)))
            return Picture(
                mosaic,
                "YX",
                format="raw",
                noise="mosaic",
                develop=partial(_developed, path),
                developed_as=replace(colour, exif=_exif(raw, path)),
            )
        note = "This is not a 2 x 2 mosaic, so it is developed first and denoised afterwards."
        return replace(_rendered(raw, path), notes=(note,))


def _developed(path: Path, mosaic: Picture) -> Picture:
    with _opened(path) as raw:
        raw.raw_image_visible[...] = cast(np.asarray(mosaic.pixels, float), raw.raw_image.dtype)
        return replace(_rendered(raw, path), record=mosaic.record)


def _rendered(raw: Any, path: Path) -> Picture:
    """With the camera's white balance and crop, upright, and at a brightness that the scene does not set."""
    sizes = raw.sizes
    pixels = raw.postprocess(
        use_camera_wb=True,
        no_auto_bright=True,
        adjust_maximum_thr=0,
        output_bps=16,
        gamma=(2.4, 12.92),
        user_flip=0,
    )
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    crop = pixels[max(top, 0) :, max(left, 0) :][: sizes.crop_height, : sizes.crop_width]
    if min(top, left) >= 0 and crop.size and pixels.shape[:2] == (sizes.height, sizes.width):
        pixels = crop
    # LibRaw's flags mirror the columns, mirror the rows, and then exchange them.
    pixels = pixels[:: -1 if sizes.flip & 2 else 1, :: -1 if sizes.flip & 1 else 1]
    pixels = np.ascontiguousarray(pixels.swapaxes(0, 1) if sizes.flip & 4 else pixels)
    grey, exif = pixels.shape[-1] == 1, _exif(raw, path)
    return replace(
        Picture.of(pixels[..., 0] if grey else pixels),
        format="raw",
        icc=None if grey else _srgb_profile(),
        exif=exif,
        extras=frozenset(["camera metadata"] * (exif is None)),
    )


def _srgb_profile() -> bytes:
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # A date that does not change.
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def _exif(raw: Any, path: Path) -> bytes | None:
    """Files that are built like TIFF have it themselves. Others may have it in their preview."""
    from PIL import Image

    from autotune.io.formats.tiff import exif

    for source in (
        lambda: exif.read(path),
        lambda: Image.open(io.BytesIO(raw.extract_thumb().data)).info["exif"],
    ):
        with suppress(Exception):  # neither need be there
            tags = Image.Exif()
            tags.load(source() or b"")
            tags.pop(_ORIENTATION, None)
            if tags:
                return tags.tobytes().removeprefix(b"Exif\0\0")
    return None


def _recognises(path: Path, start: bytes) -> bool:
    """Most are built like TIFF, with a thumbnail first, so only the name tells."""
    return (
        path.suffix.lower() in _SUFFIXES and bool(start) and not start.startswith((b"\xff\xd8", b"\x89PNG"))
    )


FORMATS = [Format("raw", (), _recognises, read, None, _SUFFIXES)]
