"""The 8-bit formats that Pillow handles whole: WebP, BMP and GIF.

Pixels stay as stored and the EXIF orientation is kept, so viewers turn the output as they did the input.
"""

import math
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, WebPImagePlugin

from autotune.core.words import applicable
from autotune.io.format import Format, Writer, starts_with
from autotune.io.limits import check_size
from autotune.io.picture import Picture, plane_problem

_EXIF = b"Exif\0\0"
_GIF_RATIO = 4096  # the most pixels that one byte of LZW can hold, with some to spare
_GIF_SCREEN = 2**24  # a small image may lie on an empty screen of this many pixels


def from_pillow(image: Image.Image, name: str, most_in_file: float = math.inf) -> Picture:
    """`image` comes from its plugin's class: `Image.open` has a size limit below what panoramas reach."""
    check_size((image.height, image.width), most_in_file=most_in_file)
    count = getattr(image, "n_frames", 1)
    check_size((count, image.height, image.width))
    mode = _full_mode(image)
    frames = []
    for index in range(count):
        image.seek(index)
        frames.append(np.asarray(image if image.mode == mode else image.convert(mode)))
    has_palette = name == "gif" or (name == "bmp" and image.mode == "P")
    if has_palette and mode == "RGB" and all((frame == frame[..., :1]).all() for frame in frames):
        frames = [frame[..., 0] for frame in frames]  # its colours are all grey
    picture = Picture.of(frames[0])
    if count > 1:
        picture = replace(picture, pixels=np.stack(frames), axes=f"T{picture.axes}")
    return replace(
        with_pillow_facts(picture, image),
        alpha=0 if mode == "CMYK" else picture.alpha,
        colours="CMYK" if mode == "CMYK" else "",
        format=name,
    )


def with_pillow_facts(picture: Picture, image: Image.Image) -> Picture:
    info = image.info
    native = {name: info[name] for name in ("xmp", "comment") if info.get(name)}
    extras = {
        "XMP data": info.get("xmp"),
        "comment": info.get("comment"),
        "frame times": info.get("duration") and "T" in (picture.axes or ""),
    }
    return replace(
        picture,
        icc=info.get("icc_profile"),
        exif=(info.get("exif") or b"").removeprefix(_EXIF) or None,
        dpi=(float(info["dpi"][0]), float(info["dpi"][1])) if all(info.get("dpi", [0])) else None,
        native=native,
        extras=frozenset(applicable(extras)),
    )


def pillow_options(picture: Picture) -> dict[str, Any]:
    facts = {"icc_profile": picture.icc, "exif": picture.exif and _EXIF + picture.exif, "dpi": picture.dpi}
    return {name: fact for name, fact in facts.items() if fact}


def _full_mode(image: Image.Image) -> str:
    if image.mode in ("L", "LA", "RGB", "RGBA", "CMYK"):
        return image.mode
    if image.has_transparency_data:
        return "RGBA"
    return "L" if image.mode == "1" else "RGB"


def _read_webp(path: Path) -> Picture:
    with WebPImagePlugin.WebPImageFile(path) as image:
        return from_pillow(image, "webp")


def _read_bmp(path: Path) -> Picture:
    with BmpImagePlugin.BmpImageFile(path) as image:
        return from_pillow(image, "bmp", 256 * path.stat().st_size)


def _read_gif(path: Path) -> Picture:
    most = _GIF_RATIO * path.stat().st_size + _GIF_SCREEN
    with path.open("rb") as file:  # Pillow sets memory aside as it opens a GIF
        check_size(struct.unpack("<6xHH", file.read(10))[::-1], most_in_file=most)
    with GifImagePlugin.GifImageFile(path) as image:
        return from_pillow(image, "gif", most)


def _writer(name: str, samples: tuple[int, ...], side: int, **options: Any) -> Writer:
    def write(file: BinaryIO, picture: Picture, target: Path) -> None:
        native = (picture.native or {}) | {"xmp": picture.xmp()}
        coding = {"quality": picture.quality} if picture.quality else options
        Image.fromarray(picture.plane()).save(file, name, **coding, **native, **pillow_options(picture))

    return Writer(
        write, lambda picture: plane_problem(picture, ("uint8",), samples, side), lossy=name == "webp"
    )


def _is_webp(path: Path, start: bytes) -> bool:
    return start[:4] == b"RIFF" and start[8:12] == b"WEBP"


FORMATS = [
    Format(
        "webp",
        (".webp",),
        _is_webp,
        _read_webp,
        _writer("webp", (1, 3, 4), 16_383, lossless=True, exact=True),
    ),
    Format("bmp", (".bmp",), starts_with(b"BM"), _read_bmp, _writer("bmp", (1, 3), 2**31 - 1)),
    Format("gif", (".gif",), starts_with(b"GIF8"), _read_gif),  # its palette cannot hold denoised colours
]
