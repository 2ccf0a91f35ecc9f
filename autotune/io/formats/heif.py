"""HEIC, through pillow-heif. More than 8 bits are held as 16."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import import_extra
from autotune.core.types import Array
from autotune.io.format import Format, Writer
from autotune.io.formats.photo import pillow_options
from autotune.io.picture import Picture, check_size, colour_space, of_scenes, plane_problem

QUALITY = 95
MOST_BITS = 12
_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"msf1")
_KEPT = ("xmp", "metadata")


def _library() -> Any:
    return import_extra("pillow_heif", "photo")


def widened(values: Array, bits: int) -> Array:
    """Stretch values of so many bits over 16, so that white and opaque stay so."""
    return np.asarray(values << (16 - bits) | values >> (2 * bits - 16))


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
    pixels, bits, space = np.array(image), info["bit_depth"], info.get("nclx_profile")
    return replace(
        Picture.of(widened(pixels >> (16 - bits), bits) if bits > 8 else pixels),
        cicp=colour_space(space["color_primaries"], space["transfer_characteristics"]) if space else None,
        premultiplied=image.premultiplied_alpha,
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
        mode = {1: "L", 3: "RGB", 4: "RGBa" if each.premultiplied else "RGBA"}[
            each.sizes().get("S", 1)
        ] + ";16" * (pixels.itemsize == 2)
        image = output.add_frombytes(mode.replace("L;", "I;"), pixels.shape[1::-1], pixels.tobytes())
        image.info |= pillow_options(each) | ((each.native or {}) if picture.native else {})
        image.info["bit_depth"] = 8 if pixels.itemsize == 1 else each.bits or MOST_BITS
        image.info["xmp"] = each.xmp() or None
        if each.cicp:
            space = dict(zip(("color_primaries", "transfer_characteristics"), each.cicp, strict=True))
            image.info["nclx_profile"] = space | {"matrix_coefficients": 6, "full_range_flag": 1}
    output.save(file, quality=picture.quality or QUALITY, chroma=444)


FORMATS = [
    Format(
        "heic",
        (".heic", ".heif", ".hif"),
        lambda path, start: start[4:8] == b"ftyp" and start[8:12] in _HEIC_BRANDS,
        _read_heic,
        Writer(_write_heic, _heic_problem, premultiplies=True, lossy=True),
    ),
]
