"""How a TIFF file is laid out, so that it can be written again page for page."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from autotune.io.formats.tiff.calibration import GDAL_NODATA, RECORD
from autotune.io.formats.tiff.colours import is_indexed
from autotune.io.picture import Picture

_LOSSLESS = {
    COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
}
# A tag that points to a header, and the most that this takes.
TVIPS = 37706
_TVIPS_BYTES = 6312
# Tags that describe how pixels are stored, point into the old file, or are passed as options.
_REWRITTEN = {
    254, 255, *range(256, 260), 262, 266, 270, 273, *range(277, 285), 296, 305, 317, 320,
    *range(322, 326), 330, *range(338, 342), 347, *range(512, 533), 32997, 32998, 34665, 34675, 34853,
    40965, GDAL_NODATA, RECORD,
}  # fmt: skip
SECOND_DESCRIPTION = 271  # tifffile writes only one, so this tag stands in until the file is written
_POINTER_TYPES = (13, 18)
_IMAGEJ_TAGS = (50838, 50839)
_PAGE_BY_PAGE = ("ome", "shaped", "generic", "uniform")


class Page(NamedTuple):
    picture: int  # 0 is the main one, and the rest count through its `others`
    plane: int
    shape: tuple[int, ...]  # as stored; smaller than the picture's in a pyramid's lower levels
    full_shape: tuple[int, ...]
    options: dict[str, Any]
    children: tuple["Page", ...] = ()  # its SubIFDs


@dataclass(frozen=True)
class Structure:
    byteorder: Literal["<", ">"]
    bigtiff: bool
    options: dict[str, Any]  # of the first page
    pages: list[Page] | None
    imagej: dict[str, Any] | None
    axes: str
    tvips: bytes | None
    two_descriptions: bool


def structure_of(file: tifffile.TiffFile, series: Sequence[Any], pictures: Sequence[Picture]) -> Structure:
    page = series[0].keyframe
    tvips = None
    if TVIPS in page.tags:
        file.filehandle.seek(page.tags[TVIPS].valueoffset)
        tvips = file.filehandle.read(_TVIPS_BYTES)
    imagej = file.imagej_metadata if series[0].kind == "imagej" else None
    options = page_options(page, with_imagej=False)
    return Structure(
        file.byteorder,
        file.is_bigtiff,
        options,
        _pages(series, pictures),
        imagej,
        series[0].axes,
        tvips,
        _has_second_description(page),
    )


def _pages(all_series: Sequence[Any], pictures: Sequence[Picture]) -> list[Page] | None:
    """Map each page to its plane of a picture, or return None if the file is not simply its pages."""
    pages: dict[tuple[int, ...], Page] = {}
    for number, (series, picture) in enumerate(zip(all_series, pictures, strict=True)):
        if series.kind not in _PAGE_BY_PAGE or series.size != len(series.pages) * series.keyframe.size:
            return None
        for level in series.levels:
            if len(level.pages) != len(series.pages):
                continue  # a level with fewer slices is not rebuilt
            shape = _decoded_shape(level.keyframe, picture)
            full_shape = _decoded_shape(series.keyframe, picture)
            for plane, page in enumerate(level.pages):
                if page is not None:  # a stopped acquisition lacks its last planes
                    pages[page.treeindex] = Page(
                        number, plane, shape, full_shape, page_options(page.aspage())
                    )
    places = sorted(pages)
    children = defaultdict(list)
    for place in places:
        children[place[0]].append(pages[place])
    return [first._replace(children=tuple(rest)) for first, *rest in children.values()]


def _decoded_shape(page: Any, picture: Picture) -> tuple[int, ...]:
    if is_indexed(page) or (page.photometric == PHOTOMETRIC.YCBCR and (picture.axes or "").endswith("S")):
        samples = picture.pixels.shape[-1:] if "S" in (picture.axes or "") else ()
        return page.imagelength, page.imagewidth, *samples
    return tuple(page.shape)


def _copied_tags(page: Any, *, with_imagej: bool) -> list[Any]:
    """Return the page's tags that are written again byte for byte, in tifffile's form."""
    handle = page.parent.filehandle
    left_out = _REWRITTEN if with_imagej else {*_REWRITTEN, *_IMAGEJ_TAGS}
    copied: list[Any] = []
    for tag in page.tags.values():
        if tag.code == TVIPS:
            copied.append((TVIPS - 1, 4, 1, 0, True))  # stands in until its header has been written
        elif tag.code not in left_out and tag.dtype not in _POINTER_TYPES:
            handle.seek(tag.valueoffset)
            copied.append((tag.code, int(tag.dtype), tag.count, handle.read(tag.valuebytecount), True))
    if _has_second_description(page):
        copied.append((SECOND_DESCRIPTION, 2, 0, page.description1.encode(), True))
    return copied


def _has_second_description(page: Any) -> bool:
    return bool(page.description1) and SECOND_DESCRIPTION not in page.tags and page.treeindex == (0,)


def _keeps_predictor(page: Any, compression: Any) -> bool:
    suits_type = page.dtype.kind == "f" or page.dtype.itemsize < 8
    return page.predictor > 1 and suits_type and compression not in (COMPRESSION.NONE, COMPRESSION.PACKBITS)


def page_options(page: Any, *, with_imagej: bool = True) -> dict[str, Any]:
    """Return the arguments with which tifffile writes a page like this one."""
    tags = page.tags
    compression = page.compression if page.compression in _LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    description = page.description
    if len(set(re.findall(r'FileName="([^"]*)"', description))) == 1:
        # OME planes that name their own file would be looked for in the input.
        description = re.sub(r"<(\w+:)?UUID\b[^>]*>[^<]*</(\w+:)?UUID>", "", description)
    options = {
        "photometric": page.photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": [kind if kind in (0, 1) else 2 for kind in page.extrasamples] or None,
        "colormap": page.colormap,
        "compression": compression,
        "predictor": _keeps_predictor(page, compression),
        "tile": page.tile,
        "volumetric": page.imagedepth > 1,
        "subfiletype": page.subfiletype or None,
        "iccprofile": tags.valueof("InterColorProfile"),
        "description": description.encode() or None,
        "software": page.software.encode() or False,
        "extratags": _copied_tags(page, with_imagej=with_imagej),
    }
    is_packed = page.bitspersample % 8 and page.dtype.kind == "u"
    if is_indexed(page) or page.photometric == PHOTOMETRIC.YCBCR:  # `decode` changes these
        options |= {"colormap": None, "photometric": None, "planarconfig": None, "extrasamples": None}
        options["description"] = None if page.is_shaped and is_indexed(page) else options["description"]
    elif is_packed and compression == COMPRESSION.NONE and not page.is_tiled:
        options["bitspersample"] = page.bitspersample
    if "XResolution" in tags and "YResolution" in tags and tags["XResolution"].value[1]:
        options |= {"resolution": (tags[282].value, tags[283].value), "resolutionunit": page.resolutionunit}
    return options
