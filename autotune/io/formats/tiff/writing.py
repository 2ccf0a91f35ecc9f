"""Write TIFF: as the source was laid out if it was one, else afresh."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from autotune.core.types import Array
from autotune.io.formats.tiff import exif
from autotune.io.picture import Picture

_LOSSLESS = {
    COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
}
# Tags that describe how pixels are stored, point into the old file, or are passed as options.
_REWRITTEN = {
    254,
    255,
    *range(256, 260),
    262,
    266,
    270,
    273,
    *range(277, 285),
    296,
    305,
    317,
    320,
    *range(322, 326),
}
_REWRITTEN |= {
    330,
    *range(338, 342),
    347,
    *range(512, 533),
    32997,
    32998,
    34665,
    34675,
    34853,
    40965,
    50838,
    50839,
}
_IMAGEJ_DERIVED = ("ImageJ", "images", "channels", "slices", "frames")
_CLASSIC_BYTES = 2**32 - 2**26


class Page(NamedTuple):
    series: int
    plane: int
    shape: tuple[int, ...]
    options: dict[str, Any]


@dataclass(frozen=True)
class Structure:
    byteorder: Literal["<", ">"]
    bigtiff: bool
    options: dict[str, Any]  # of the first page
    pages: list[Page] | None
    imagej: dict[str, Any] | None
    axes: str


def page_options(page: Any) -> dict[str, Any]:
    """Return the arguments with which tifffile writes a page like this one."""
    tags, handle = page.tags, page.parent.filehandle
    extra = []
    for tag in tags.values():
        if tag.code not in _REWRITTEN and tag.dtype not in (13, 18):  # the two types of pointer
            handle.seek(tag.valueoffset)
            extra.append((tag.code, int(tag.dtype), tag.count, handle.read(tag.valuebytecount), True))
    if page.description1:
        extra.append((270, 2, 0, page.description1.encode(), True))
    compression = page.compression if page.compression in _LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    description = page.description
    if len(set(re.findall(r'FileName="([^"]*)"', description))) == 1:
        # OME planes that name their own file would be looked for in the input.
        description = re.sub(r"<(\w+:)?UUID\b[^>]*>[^<]*</(\w+:)?UUID>", "", description)
    options = {
        "photometric": PHOTOMETRIC.RGB if page.photometric == PHOTOMETRIC.YCBCR else page.photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap,
        "compression": compression,
        "predictor": page.predictor > 1 and compression not in (COMPRESSION.NONE, COMPRESSION.PACKBITS),
        "tile": page.tile,
        "volumetric": page.imagedepth > 1,
        "subfiletype": page.subfiletype or None,
        "iccprofile": tags.valueof("InterColorProfile"),
        "description": description.encode() or None,
        "software": page.software.encode() or False,
        "extratags": extra,
    }
    if (
        page.bitspersample % 8
        and page.dtype.kind == "u"
        and compression == COMPRESSION.NONE
        and not page.is_tiled
    ):
        options["bitspersample"] = page.bitspersample
    if "XResolution" in tags and "YResolution" in tags and tags["XResolution"].value[1]:
        options |= {"resolution": (tags[282].value, tags[283].value), "resolutionunit": page.resolutionunit}
    return options


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    native: Structure | None = picture.native
    ome = ".ome." in target.name.lower()
    pictures = [picture, *picture.others]
    series = [np.asarray(each.pixels) for each in pictures]
    big = sum(each.nbytes for each in series) > _CLASSIC_BYTES or bool(native and native.bigtiff)
    if ome and not (native and b"<OME" in (native.options["description"] or b"")):
        native = None
    imagej = bool(native and native.imagej is not None)
    pointers = [] if big else exif.placeholders(picture.exif)
    fresh_ome = not native and (ome or bool(picture.spacing))
    with tifffile.TiffWriter(
        file,
        bigtiff=big and not imagej,
        byteorder=native.byteorder if native else None,
        imagej=imagej,
        ome=fresh_ome,
    ) as writer:
        if native and native.pages:
            for index, page in enumerate(native.pages):
                pixels = series[page.series].reshape(-1, *page.shape)[page.plane]
                _write(writer, pixels, page.options, [] if index else pointers, metadata=None)
        elif native and native.imagej is not None:
            facts = {name: value for name, value in native.imagej.items() if name not in _IMAGEJ_DERIVED}
            axes = re.sub("[IQ]", "Z", native.axes)
            _write(
                writer,
                series[0],
                native.options | {"description": None},
                pointers,
                metadata=facts | {"axes": axes},
            )
        else:
            tags = exif.top_level_tags(picture.exif) + pointers
            for each, pixels in zip(pictures, series, strict=True):
                _write_afresh(
                    writer, each.with_axes(None), pixels, tags if each is picture else [], fresh_ome
                )
    if pointers and picture.exif:
        exif.append(file, picture.exif)


def _write(
    writer: tifffile.TiffWriter, pixels: Array, options: dict[str, Any], tags: list[Any], metadata: Any
) -> None:
    if options["photometric"] == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        pixels = 2 ** options.get("bitspersample", 8 * pixels.itemsize) - 1 - pixels
    writer.write(pixels, **options | {"extratags": options["extratags"] + tags, "metadata": metadata})


def _write_afresh(
    writer: tifffile.TiffWriter, picture: Picture, pixels: Array, tags: list[Any], ome: bool
) -> None:
    axes = picture.axes or ""
    if not axes.endswith(("YX", "YXS")):
        order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
        if not axes.endswith("SYX"):
            pixels, axes = pixels.transpose(order), "".join(axes[axis] for axis in order)
    samples = picture.sizes().get("S", 1)
    if ome:  # it knows no other kinds of axis
        spare = iter(letter for letter in "ZTC" if letter not in axes)
        axes = "".join(letter if letter in "TCZYXS" else next(spare, letter) for letter in axes)
    cmyk = picture.format == "jpeg" and samples == 4
    colours = 4 if cmyk else 3 if samples - picture.alpha == 3 else 1
    sizes = {f"PhysicalSize{axis}": size for axis, size in picture.spacing.items()}
    writer.write(
        pixels,
        photometric={1: "minisblack", 3: "rgb", 4: "separated"}[colours],
        planarconfig=None if samples == 1 else "contig" if axes.endswith("S") else "separate",
        extrasamples=["unspecified"] * (samples - colours - picture.alpha) + ["unassalpha"] * picture.alpha
        or None,
        iccprofile=picture.icc,
        resolution=picture.dpi,
        resolutionunit="INCH" if picture.dpi else None,
        extratags=tags,
        metadata={"axes": axes, **sizes},
    )
