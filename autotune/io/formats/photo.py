"""The 8-bit formats that Pillow handles: JPEG, WebP, BMP and GIF.

Pixels stay as stored and the EXIF orientation is kept, so viewers turn the output as they did the input.
"""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, ImageFile, JpegImagePlugin, WebPImagePlugin

from autotune.io.format import Format, Writer, starts_with
from autotune.io.picture import Picture, check_size, plane_problem

_EXIF = b"Exif\0\0"


@dataclass(frozen=True)
class _Codec:
    name: str
    # Used in place of Image.open, whose own size limit is below what panoramas reach.
    reader: type[ImageFile.ImageFile]
    samples: tuple[int, ...]
    side: int
    options: dict[str, Any]

    def read(self, path: Path) -> Picture:
        with self.reader(path) as image:
            count = getattr(image, "n_frames", 1)
            # A JPEG spends at least a bit on each 8 x 8 block.
            most = {"jpeg": 1024, "bmp": 256}.get(self.name, np.inf) * path.stat().st_size
            check_size((count, image.height, image.width), most_in_file=most)
            mode = _full_mode(image)
            frames = []
            for index in range(count):
                image.seek(index)
                frames.append(np.asarray(image if image.mode == mode else image.convert(mode)))
            picture = Picture.of(frames[0])
            if count > 1:
                picture = replace(picture, pixels=np.stack(frames), axes=f"T{picture.axes}")
            info = image.info
            native = {name: info[name] for name in ("xmp", "comment") if info.get(name)}
            if captions := [body for marker, body in getattr(image, "applist", []) if marker == "APP13"]:
                native["extra"] = b"".join(
                    b"\xff\xed" + struct.pack(">H", len(body) + 2) + body for body in captions
                )
            return replace(
                picture,
                alpha=0 if mode == "CMYK" else picture.alpha,
                icc=info.get("icc_profile"),
                exif=info.get("exif", b"").removeprefix(_EXIF) or None,
                dpi=(float(info["dpi"][0]), float(info["dpi"][1])) if all(info.get("dpi", [0])) else None,
                format=self.name,
                native=native,
            )

    def problem(self, picture: Picture) -> str | None:
        if self._is_cmyk(picture):
            return None
        return plane_problem(picture, ("uint8",), self.samples, self.side)

    def write(self, file: BinaryIO, picture: Picture, target: Path) -> None:
        pixels = picture.plane()
        image = (
            Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
            if self._is_cmyk(picture)
            else Image.fromarray(pixels)
        )
        facts = {
            "icc_profile": picture.icc,
            "exif": picture.exif and _EXIF + picture.exif,
            "dpi": picture.dpi,
        }
        image.save(
            file,
            self.name,
            **self.options,
            **(picture.native or {}),
            **{name: fact for name, fact in facts.items() if fact},
        )

    def _is_cmyk(self, picture: Picture) -> bool:
        return self.name == picture.format == "jpeg" and picture.pixels.shape[2:] == (4,)


def _full_mode(image: Image.Image) -> str:
    if image.mode in ("L", "LA", "RGB", "RGBA", "CMYK"):
        return image.mode
    return "RGBA" if image.has_transparency_data else "L" if image.mode == "1" else "RGB"


def _is_webp(path: Path, start: bytes) -> bool:
    return start[:4] == b"RIFF" and start[8:12] == b"WEBP"


_JPEG = _Codec("jpeg", JpegImagePlugin.JpegImageFile, (1, 3), 65_500, {"quality": 97, "subsampling": 0})
_WEBP = _Codec("webp", WebPImagePlugin.WebPImageFile, (1, 3, 4), 16_383, {"lossless": True, "exact": True})
_BMP = _Codec("bmp", BmpImagePlugin.BmpImageFile, (1, 3), 2**31 - 1, {})
_GIF = _Codec("gif", GifImagePlugin.GifImageFile, (), 0, {})

FORMATS = [
    Format(
        "jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        starts_with(b"\xff\xd8\xff"),
        _JPEG.read,
        Writer(_JPEG.write, _JPEG.problem, ("icc", "exif", "dpi")),
    ),
    Format("webp", (".webp",), _is_webp, _WEBP.read, Writer(_WEBP.write, _WEBP.problem, ("icc", "exif"))),
    Format("bmp", (".bmp",), starts_with(b"BM"), _BMP.read, Writer(_BMP.write, _BMP.problem, ("dpi",))),
    Format("gif", (".gif",), starts_with(b"GIF8"), _GIF.read),  # its palette cannot hold denoised colours
]
