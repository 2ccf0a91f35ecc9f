"""Write a denoised mosaic as a DNG (Adobe's Digital Negative specification, 1.4)."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.io.formats.raw.colour import RawColour
from autotune.io.formats.raw.reading import RawFile, crop_of, opened
from autotune.io.picture import Picture

Tag = tuple[int, Any, int, Any, bool]  # tifffile's code, type, count, value, and "only on the first page"

_ORIENTATION = 274
_MAKE = 271
_MODEL = 272
_XMP = 700
_CFA_SIZE = 33421
_CFA_PATTERN = 33422
_VERSION = 50706
_BACKWARD_VERSION = 50707
_CAMERA = 50708
_BLACK_SIZE = 50713
_BLACK = 50714
_WHITE = 50717
_CROP_ORIGIN = 50719
_CROP_SIZE = 50720
_MATRIX = 50721
_NEUTRAL = 50728
_WHITE_XY = 50729
_ILLUMINANT = 50778
_D65 = 21
# A DNG's own tags that say how it looks, whatever its pixels are: matrices, balance, exposure and profiles.
_LOOK = {
    _CAMERA, *range(50721, 50731), 50732, 50734, 50736, 50778, 50779, 50931, 50932, *range(50936, 50943),
    50964, 50965, 50981, 50982, 51107, 51108, 51109, 51110,
}  # fmt: skip
_CORRECTIONS = {51009, 51022}  # of the lens and its shading, which are placed relative to the visible area
_DENOMINATOR = 1_000_000
_SAME_COLOUR = 0.01  # of the mean brightness: rounding the tags moves a colour's mean by far less


def problem(picture: Picture) -> str | None:
    if not isinstance(picture.native, RawFile) or picture.native.colour is None:
        return "anything but a raw file's Bayer mosaic"
    return "another type than the input's" if picture.retyped else None


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    import tifffile

    from autotune.io.formats.tiff import exif

    source: RawFile = picture.native
    assert source.colour
    mosaic = cast(np.asarray(picture.pixels, float), np.dtype(np.uint16))
    camera_data = picture.developed_as.exif if picture.developed_as else None
    with opened(source.path) as raw:
        xmp = picture.xmp()
        tags = [
            *exif.top_level_tags(camera_data),
            *exif.placeholders(camera_data),
            (_ORIENTATION, "H", 1, source.orientation, True),
            (_XMP, "B", len(xmp), xmp, True),
            *_layout_tags(source.colour, crop_of(raw)),
        ]
        by_code = {tag[0]: tag for tag in tags}
        names: list[Any] = [by_code[code][3] for code in (_MAKE, _MODEL) if code in by_code]
        by_code |= {
            tag[0]: tag for tag in _colour_tags(source.colour, b" ".join(names), _own_tags(source.path))
        }
        options: dict[str, Any] = {"software": "autotune", "metadata": None, "subfiletype": 0}
        tifffile.imwrite(file, mosaic, photometric="cfa", extratags=list(by_code.values()), **options)
        if camera_data:
            exif.append(file, camera_data)
        raw.raw_image_visible[...] = mosaic
        _check_colours(file, _mean_colour(raw), target)


def _layout_tags(colour: RawColour, crop: tuple[slice, slice]) -> list[Tag]:
    rows, columns = crop
    return [
        (_VERSION, "B", 4, (1, 4, 0, 0), True),
        (_BACKWARD_VERSION, "B", 4, (1, 3, 0, 0), True),
        (_CFA_SIZE, "H", 2, (2, 2), True),
        (_CFA_PATTERN, "B", 4, colour.filters.ravel().tolist(), True),
        (_BLACK_SIZE, "H", 2, (2, 2), True),
        (_BLACK, "I", 4, colour.black.ravel().tolist(), True),
        (_WHITE, "I", 1, colour.white, True),
        (_CROP_ORIGIN, "I", 2, (columns.start, rows.start), True),
        (_CROP_SIZE, "I", 2, (columns.stop - columns.start, rows.stop - rows.start), True),
    ]


def _colour_tags(colour: RawColour, camera: bytes, own: dict[int, Tag]) -> list[Tag]:
    """A DNG keeps its own. Other files get LibRaw's matrix for their camera."""
    tags: list[Tag] = [(_CAMERA, "s", 0, camera or b"unknown", True)]
    if colour.xyz_to_camera is not None and _MATRIX not in own:
        tags.append((_MATRIX, "2i", 9, _fractions(colour.xyz_to_camera.flat), True))
        tags.append((_ILLUMINANT, "H", 1, _D65, True))
    if _WHITE_XY not in own:
        tags.append((_NEUTRAL, "2I", 3, _fractions(1 / colour.balance), True))
    return [*tags, *own.values()]


def _fractions(values: Iterable[float]) -> list[int]:
    return [part for value in values for part in (round(value * _DENOMINATOR), _DENOMINATOR)]


def _own_tags(path: Path) -> dict[int, Tag]:
    import tifffile

    tags = {}
    with suppress(tifffile.TiffFileError), tifffile.TiffFile(path) as file:
        first = file.pages.first
        if _VERSION not in first.tags:
            return {}
        wanted = [(first, _LOOK)]
        wanted += [
            (page, _CORRECTIONS) for page in [first, *(first.pages or ())] if _CFA_PATTERN in page.tags
        ]
        for page, codes in wanted:
            for tag in page.tags.values():
                if tag.code in codes:
                    tags[tag.code] = (tag.code, tag.dtype, tag.count, tag.value, True)
    return tags


def _mean_colour(raw: Any) -> Array:
    pixels = raw.postprocess(
        half_size=True, use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, output_bps=16
    )
    return np.asarray(pixels.mean((0, 1)))


def _check_colours(file: BinaryIO, wanted: Array, target: Path) -> None:
    """Some cameras need more than LibRaw tells us of them."""
    file.seek(0)
    with import_extra("rawpy", "photo").imread(file) as written:
        developed = _mean_colour(written)
    if np.abs(developed - wanted).max() > _SAME_COLOUR * wanted.mean() + 1:
        raise AutotuneError(
            f"{target} was not written, as it would develop to other colours than its source; "
            "write a .tif instead"
        )
