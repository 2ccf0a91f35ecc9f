"""HEIC, through pillow-heif. More than 8 bits are held as 16."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import import_extra
from autotune.core.types import Array
from autotune.core.words import applicable
from autotune.io.format import Format, Writer
from autotune.io.formats.photo import pillow_options
from autotune.io.limits import check_size
from autotune.io.picture import Picture, colour_space, plane_problem
from autotune.io.scenes import of_scenes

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
    images = sorted(file, key=lambda image: not image.info.get("primary"))
    return of_scenes([_from_library(image) for image in images])


def _from_library(image: Any) -> Picture:
    check_size(image.size[::-1])
    info = dict(image.info)
    _library().set_orientation(info)  # the pixels come upright, so the tags must not turn them again
    extras = {
        "depth map": info.get("depth_images"),
        "gain map or other auxiliary images": info.get("aux"),
        "XMP data": info.get("xmp"),
    }
    pixels = np.array(image)
    bits = info["bit_depth"]
    space = info.get("nclx_profile")
    return replace(
        Picture.of(widened(pixels >> (16 - bits), bits) if bits > 8 else pixels),
        cicp=colour_space(space["color_primaries"], space["transfer_characteristics"]) if space else None,
        premultiplied=image.premultiplied_alpha,
        icc=info.get("icc_profile"),
        exif=(info.get("exif") or b"").removeprefix(b"Exif\0\0") or None,
        format="heic",
        bits=info["bit_depth"] if info["bit_depth"] > 8 else None,
        native={name: info[name] for name in _KEPT if info.get(name)},
        extras=frozenset(applicable(extras)),
    )


def _heic_problem(picture: Picture) -> str | None:
    _library()
    images = (
        [replace(image, others=()) for image in picture.images] if picture.format == "heic" else [picture]
    )
    problems = (plane_problem(image, ("uint8", "uint16"), (1, 3, 4), 16_384) for image in images)
    return next(filter(None, problems), None)


def _mode(picture: Picture) -> str:
    """Pillow's name for the samples and their depth."""
    samples = picture.sizes().get("S", 1)
    is_deep = picture.pixels.dtype.itemsize == 2
    if samples == 1:
        return "I;16" if is_deep else "L"
    with_alpha = "RGBa" if picture.premultiplied else "RGBA"
    mode = "RGB" if samples == 3 else with_alpha
    return f"{mode};16" if is_deep else mode


def _write_heic(file: BinaryIO, picture: Picture, target: Path) -> None:
    output = _library().HeifFile()
    for scene in picture.images:
        pixels = scene.plane()
        image = output.add_frombytes(_mode(scene), pixels.shape[1::-1], pixels.tobytes())
        image.info |= pillow_options(scene) | ((scene.native or {}) if picture.native else {})
        image.info["bit_depth"] = 8 if pixels.itemsize == 1 else scene.bits or MOST_BITS
        image.info["xmp"] = scene.xmp() or None
        if scene.cicp:
            space = dict(zip(("color_primaries", "transfer_characteristics"), scene.cicp, strict=True))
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
