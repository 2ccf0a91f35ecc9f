"""HEIC, through pillow-heif, and AVIF, through Pillow. More than 8 bits are held as 16."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from autotune.core.errors import import_extra
from autotune.io.format import Format, Writer
from autotune.io.formats.photo import from_pillow, pillow_options
from autotune.io.picture import Picture, check_size, of_scenes, plane_problem

_QUALITY = 95
_MOST_BITS = 12
_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"msf1")
_KEPT = ("xmp", "nclx_profile", "metadata")


def _library() -> Any:
    return import_extra("pillow_heif", "photo")


def _is_avif(path: Path, start: bytes) -> bool:
    return start[4:8] == b"ftyp" and (b"avif" in start[8:32] or b"avis" in start[8:32])


def _read_heic(path: Path) -> Picture:
    file = _library().open_heif(path, convert_hdr_to_8bit=False)
    images = sorted(file, key=lambda each: not each.info.get("primary"))
    return of_scenes([_from_library(each) for each in images])


def _from_library(image: Any) -> Picture:
    check_size(image.size[::-1])
    info = dict(image.info)
    _library().set_orientation(info)  # the pixels come upright, so the tags must not turn them again
    lost = ["depth map"] * bool(info.get("depth_images")) + ["gain map or other auxiliary images"] * bool(
        info.get("aux")
    )
    return replace(
        Picture.of(np.array(image)),
        icc=info.get("icc_profile"),
        exif=(info.get("exif") or b"").removeprefix(b"Exif\0\0") or None,
        format="heic",
        bits=info["bit_depth"] if info["bit_depth"] > 8 else None,
        native={name: info[name] for name in _KEPT if info.get(name)},
        extras=frozenset(lost + ["XMP data"] * bool(info.get("xmp"))),
    )


def _heic_problem(picture: Picture) -> str | None:
    _library()
    images = [replace(each, others=()) for each in picture.images] if picture.format == "heic" else [picture]
    return next(
        filter(None, (plane_problem(each, ("uint8", "uint16"), (1, 3, 4), 16_384) for each in images)), None
    )


def _write_heic(file: BinaryIO, picture: Picture, target: Path) -> None:
    output = _library().HeifFile()
    for each in picture.images:
        pixels = each.plane()
        mode = {1: "L", 3: "RGB", 4: "RGBA"}[each.sizes().get("S", 1)] + ";16" * (pixels.itemsize == 2)
        image = output.add_frombytes(mode.replace("L;", "I;"), pixels.shape[1::-1], pixels.tobytes())
        image.info |= pillow_options(each) | ((each.native or {}) if picture.native else {})
        image.info["bit_depth"] = 8 if pixels.itemsize == 1 else each.bits or _MOST_BITS
    output.save(file, quality=_QUALITY, chroma=444)


def _read_avif(path: Path) -> Picture:
    import imagecodecs
    from PIL import AvifImagePlugin

    with AvifImagePlugin.AvifImageFile(path) as image:
        picture = from_pillow(image, "avif")
    content = path.read_bytes()
    at = content.find(b"pixi")
    if at < 0 or (bits := content[at + 9]) <= 8 or picture.pixels.ndim > 3:
        return picture
    deep = Picture.of(imagecodecs.avif_decode(content) << (16 - bits))  # Pillow gives only 8 bits
    return replace(picture, pixels=deep.pixels, axes=deep.axes, alpha=deep.alpha, bits=bits)


def _write_avif(file: BinaryIO, picture: Picture, target: Path) -> None:
    import imagecodecs

    pixels, native = picture.plane(), dict(picture.native or {})
    if pixels.itemsize == 1:
        Image.fromarray(pixels).save(
            file, "avif", quality=_QUALITY, subsampling="4:4:4", **native, **pillow_options(picture)
        )
    else:
        bits = picture.bits or _MOST_BITS
        values = np.minimum(np.rint(pixels / 2 ** (16 - bits)), 2**bits - 1).astype(np.uint16)
        file.write(imagecodecs.avif_encode(values, 100, bitspersample=bits))


FORMATS = [
    Format(
        "avif",
        (".avif",),
        _is_avif,
        _read_avif,
        Writer(_write_avif, lambda picture: plane_problem(picture, ("uint8", "uint16"), (1, 3, 4), 16_384)),
    ),
    Format(
        "heic",
        (".heic", ".heif", ".hif"),
        lambda path, start: start[4:8] == b"ftyp" and start[8:12] in _HEIC_BRANDS,
        _read_heic,
        Writer(_write_heic, _heic_problem),
    ),
]
