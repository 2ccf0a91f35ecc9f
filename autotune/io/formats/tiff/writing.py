"""Write TIFF: as the source was laid out if it was one, else afresh."""

import math
import os
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.io.formats.tiff import exif
from autotune.io.formats.tiff.calibration import GDAL_NODATA, RECORD
from autotune.io.formats.tiff.colours import swap_coding
from autotune.io.formats.tiff.structure import SECOND_DESCRIPTION, TVIPS, Page, Structure
from autotune.io.on_disk import Raw, part_of
from autotune.io.picture import Picture

_IMAGEJ_DERIVED = ("ImageJ", "images", "channels", "slices", "frames")
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_OME_TYPES = {"float32": "float", "float64": "double"}
_CLASSIC_BYTES = 2**32 - 2**26


def problem(picture: Picture) -> str | None:
    return f"{picture.colours} colours in another type" if picture.colours and picture.retyped else None


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    native: Structure | None = picture.native
    pictures = [picture, *picture.others]
    ome = ".ome." in target.name.lower()
    big = sum(image.pixels.nbytes for image in pictures) > _CLASSIC_BYTES or bool(native and native.bigtiff)
    was_ome = bool(native and b"<OME" in (native.options["description"] or b""))
    imagej = bool(native and native.imagej is not None and picture.pixels.dtype.name in _IMAGEJ_TYPES)
    if native and picture.retyped and imagej and "S" in native.axes:
        imagej = False  # its colour has 8 bits
    if native and ((ome and not was_ome) or not (native.pages or imagej)):
        native = None
        imagej = False
    pointers = [] if big else exif.placeholders(picture.exif)
    record = [(RECORD, "s", 0, picture.record, True)] if picture.record else []
    wants_ome = ome or was_ome or _has_what_only_ome_holds(picture)
    suits_ome = not picture.colours and picture.pixels.dtype.kind != "c"
    fresh_ome = not native and wants_ome and suits_ome
    with tifffile.TiffWriter(
        file,
        bigtiff=big and not imagej,
        byteorder=native.byteorder if native else None,
        imagej=imagej,
        ome=fresh_ome,
    ) as writer:
        if native and native.pages:
            for index, page in enumerate(native.pages):
                _write_page(writer, pictures, page, [] if index else pointers + record, picture.retyped)
        elif native:
            facts = {
                name: value for name, value in (native.imagej or {}).items() if name not in _IMAGEJ_DERIVED
            }
            options = native.options | {
                "description": None,
                "metadata": facts | {"axes": re.sub("[IQ]", "Z", native.axes)},
            }
            _write(writer, picture.pixels, options, pointers + record + _nodata_tag(picture), picture.retyped)
        else:
            tags = exif.top_level_tags(picture.exif) + pointers + record
            for image in picture.images:
                own_tags = tags if image is picture else []
                _write_afresh(writer, image.with_axes(None), own_tags + _nodata_tag(image), fresh_ome)
    if pointers and picture.exif:
        exif.append(file, picture.exif)
    if native and (native.tvips or native.two_descriptions):
        _patch(file, native)


def _has_what_only_ome_holds(picture: Picture) -> bool:
    has_other_axes = set("EQ") & set(picture.axes or "")
    return bool(picture.spacing or picture.channel_names or picture.interval or has_other_axes)


def _nodata_tag(picture: Picture) -> list[Any]:
    if picture.nodata is None:
        return []
    return [(GDAL_NODATA, "s", 0, repr(picture.nodata).removesuffix(".0"), False)]


def _write_page(
    writer: tifffile.TiffWriter, pictures: list[Picture], page: Page, tags: list[Any], retyped: bool
) -> None:
    picture = pictures[page.picture]
    count = math.prod(picture.pixels.shape) // math.prod(page.full_shape)
    pixels = part_of(picture.pixels, count, page.plane).reshape(page.full_shape)
    if page.shape != page.full_shape:
        pixels = _shrunk(pixels, page.shape, smooth=picture.nodata is None and not picture.auxiliary)
    options = page.options | {"metadata": None, "subifds": len(page.children) or None}
    if options["photometric"] is None:  # expanded from a palette or from YCbCr
        options |= _samples(picture.sizes().get("S", 1), picture.alpha, "", planar=False)
    _write(writer, pixels, options, tags + _nodata_tag(picture), retyped and not picture.auxiliary)
    for child in page.children:
        _write_page(writer, pictures, child, [], retyped)


def _shrunk(pixels: Array, shape: tuple[int, ...], *, smooth: bool) -> Array:
    """Rebuild a pyramid's level. Gaps and masks must not be averaged."""
    if smooth:
        from skimage.transform import resize_local_mean

        return cast(resize_local_mean(pixels, shape, preserve_range=True), pixels.dtype)
    picks = [
        ((np.arange(small) + 0.5) * large / small).astype(int)
        for large, small in zip(pixels.shape, shape, strict=True)
    ]
    return pixels[np.ix_(*picks)]


def _write(
    writer: tifffile.TiffWriter, pixels: Any, options: dict[str, Any], tags: list[Any], retyped: bool
) -> None:
    if retyped:
        name = _OME_TYPES.get(pixels.dtype.name, pixels.dtype.name).encode()
        description = re.sub(
            rb'(<(?:\w+:)?Pixels\b[^>]*?\sType=")\w+', rb"\g<1>" + name, options["description"] or b""
        )
        description = re.sub(rb'\sSignificantBits="\d+"', b"", description)
        options = options | {
            "bitspersample": None,
            "predictor": False,
            "colormap": None,
            "description": description or None,
        }
        if options["photometric"] in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE):
            options["photometric"] = PHOTOMETRIC.MINISBLACK
    samples_axis = pixels.ndim - 1 if options["planarconfig"] else -1
    if options["planarconfig"] == tifffile.PLANARCONFIG.SEPARATE:
        samples_axis = 0
    bits = options.get("bitspersample") or 8 * pixels.dtype.itemsize
    pixels = swap_coding(pixels, options["photometric"], bits, samples_axis)
    writer.write(**_data(pixels, options), **options | {"extratags": options["extratags"] + tags})


def _data(pixels: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Hand tifffile a staged stack a page at a time."""
    if not isinstance(pixels, Raw) or options.get("tile"):
        return {"data": np.asarray(pixels)}
    page = pixels.shape[-3 if options["planarconfig"] else -2 :]
    count = math.prod(pixels.shape) // math.prod(page)
    pages = (pixels.part(count, index).reshape(page) for index in range(count))
    return {"data": pages, "shape": pixels.shape, "dtype": pixels.dtype}


def _patch(file: BinaryIO, native: Structure) -> None:
    """Finish the tags that tifffile cannot write."""
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        order = written.byteorder
        places = {tag.code: tag.offset for tag in written.pages.first.tags.values()}
        value = 12 if written.is_bigtiff else 8
    if native.two_descriptions:
        file.seek(places[SECOND_DESCRIPTION])
        file.write(struct.pack(f"{order}H", 270))
    if native.tvips:
        offset = file.seek(0, os.SEEK_END)
        file.write(native.tvips)
        file.seek(places[TVIPS - 1])
        file.write(struct.pack(f"{order}H", TVIPS))
        file.seek(places[TVIPS - 1] + value)
        file.write(struct.pack(f"{order}I", offset))


def _samples(samples: int, alpha: int, colours: str, *, planar: bool) -> dict[str, Any]:
    kinds = {"CMYK": ("separated", 4), "Lab": ("icclab", min(samples, 3))}
    photometric, own = kinds.get(colours) or (("rgb", 3) if samples - alpha == 3 else ("minisblack", 1))
    configuration = "separate" if planar else "contig"
    return {
        "photometric": photometric,
        "planarconfig": configuration if samples > 1 else None,
        "extrasamples": ["unspecified"] * (samples - own - alpha) + ["unassalpha"] * alpha or None,
    }


def _write_afresh(writer: tifffile.TiffWriter, picture: Picture, tags: list[Any], ome: bool) -> None:
    pixels = picture.pixels
    axes = picture.axes or ""
    if not axes.endswith(("YX", "YXS")):
        order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
        if not axes.endswith("SYX"):
            pixels = np.asarray(pixels).transpose(order)
            axes = "".join(axes[axis] for axis in order)
    samples = picture.sizes().get("S", 1)
    if ome:  # it has no place for unnamed pages
        spare = iter(letter for letter in "ZTC" if letter not in axes)
        axes = "".join(letter if letter in "TCZYXSEQ" else next(spare, letter) for letter in axes)
    facts: dict[str, Any] = {f"PhysicalSize{axis}": size for axis, size in picture.spacing.items()}
    if picture.interval:
        facts["TimeIncrement"] = picture.interval
    if len(picture.channel_names) == picture.sizes().get("C", 1):
        facts["Channel"] = {"Name": list(picture.channel_names)}
    options = _samples(samples, picture.alpha, picture.colours, planar=not axes.endswith("S"))
    if picture.inverted and options["photometric"] == "minisblack":
        options["photometric"] = "miniswhite"
    if picture.premultiplied and picture.alpha:
        options["extrasamples"][-1] = "assocalpha"
    writer.write(
        **_data(pixels, options),
        **options,
        iccprofile=picture.icc,
        resolution=picture.dpi,
        resolutionunit="INCH" if picture.dpi else None,
        extratags=tags,
        metadata={"axes": axes, **facts},
    )
