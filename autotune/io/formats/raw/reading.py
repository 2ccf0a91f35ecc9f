"""Read a raw file's mosaic, and develop it to 16-bit sRGB."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.image.appearance import Appearance
from autotune.image.pixels import cast
from autotune.io.formats.raw.colour import RawColour
from autotune.io.picture import Picture

_ORIENTATION = 274
_EXIF_CODES = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # of LibRaw's flips


class RawFile(NamedTuple):
    path: Path
    colour: RawColour | None
    orientation: int  # EXIF's code


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    rawpy = import_extra("rawpy", "photo")
    try:
        with rawpy.imread(str(path)) as raw:
            yield raw
    except rawpy.LibRawError as error:
        raise AutotuneError("it is truncated, or not a camera raw file that LibRaw knows") from error


def read(path: Path) -> Picture:
    with opened(path) as raw:
        if raw.raw_image.ndim == 2 and raw.raw_pattern.shape == (2, 2):
            mosaic = np.array(raw.raw_image_visible)
            colour = Picture.of(np.broadcast_to(np.uint16(0), (*mosaic.shape, 3)))
            source = RawFile(path, RawColour.of(raw), _EXIF_CODES.get(raw.sizes.flip, 1))
            return Picture(
                mosaic,
                "YX",
                format="raw",
                native=source,
                noise="mosaic",
                mosaic_appearance=Appearance(
                    (), source.orientation, source.colour.developed if source.colour else None
                ),
                develop=partial(_developed, path),
                developed_as=replace(colour, exif=_exif(raw, path)),
            )
        note = "This is not a 2 x 2 mosaic, so it is developed first and denoised afterwards."
        return replace(_rendered(raw, path), notes=(note,))


def _developed(path: Path, mosaic: Picture) -> Picture:
    with opened(path) as raw:
        raw.raw_image_visible[...] = cast(np.asarray(mosaic.pixels, float), raw.raw_image.dtype)
        return replace(_rendered(raw, path), record=mosaic.record, quality=mosaic.quality)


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
    if pixels.shape[:2] == (sizes.height, sizes.width):
        pixels = pixels[crop_of(raw)]
    # LibRaw's flags mirror the columns, mirror the rows, and then exchange them.
    pixels = pixels[:: -1 if sizes.flip & 2 else 1, :: -1 if sizes.flip & 1 else 1]
    pixels = np.ascontiguousarray(pixels.swapaxes(0, 1) if sizes.flip & 4 else pixels)
    grey = pixels.shape[-1] == 1
    exif = _exif(raw, path)
    return replace(
        Picture.of(pixels[..., 0] if grey else pixels),
        format="raw",
        icc=None if grey else _srgb_profile(),
        exif=exif,
        extras=frozenset(["camera metadata"] if exif is None else []),
    )


def crop_of(raw: Any) -> tuple[slice, slice]:
    """The rows and columns of the visible area that the camera means to be shown."""
    sizes = raw.sizes
    top = sizes.crop_top_margin - sizes.top_margin
    left = sizes.crop_left_margin - sizes.left_margin
    bottom = min(top + sizes.crop_height, sizes.height)
    right = min(left + sizes.crop_width, sizes.width)
    if 0 <= top < bottom and 0 <= left < right:
        return slice(top, bottom), slice(left, right)
    return slice(0, sizes.height), slice(0, sizes.width)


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
