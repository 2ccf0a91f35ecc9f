"""EXIF in a TIFF file. tifffile writes no sub-directories, so they are appended afterwards."""

import os
import struct
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import Image, TiffImagePlugin

_ORIENTATION = 274
_TEXT = (271, 272, 306, 315, 33432)  # make, model, date, artist, copyright
_DIRECTORIES = (34665, 34853)  # EXIF and GPS
_INTEROPERABILITY = 40965  # a pointer within the EXIF directory


def read(path: Path) -> bytes | None:
    stored = Image.Exif()
    kept = Image.Exif()
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        stored.load_from_fp(file)
        kept.update({code: stored[code] for code in (_ORIENTATION, *_TEXT) if code in stored})
        kept.update(_directories(stored))
    try:
        return kept.tobytes().removeprefix(b"Exif\0\0") if kept else None
    except (TypeError, ValueError, struct.error):  # tags of the wrong type must not cost the image
        return None


def top_level_tags(data: bytes | None) -> list[Any]:
    exif = _parse(data)
    tags: list[Any] = [(code, "s", 0, str(exif[code]).encode(), True) for code in _TEXT if code in exif]
    if _ORIENTATION in exif:
        tags.append((_ORIENTATION, "H", 1, exif[_ORIENTATION], True))
    return tags


def placeholders(data: bytes | None) -> list[Any]:
    """Return tags that sort where the pointers belong, for `append` to turn into them."""
    return [(code - 1, "I", 1, 0, True) for code in _directories(_parse(data))]


def append(file: BinaryIO, data: bytes) -> None:
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        order = written.byteorder
        places = {tag.code: tag.offset for tag in written.pages.first.tags.values()}
    for code, entries in _directories(_parse(data)).items():
        directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II" if order == "<" else b"MM", group=code)
        directory.update(entries)
        file.write(b"\0" * (file.seek(0, os.SEEK_END) % 2))
        offset = file.tell()
        file.write(directory.tobytes(offset))
        file.seek(places[code - 1])
        file.write(struct.pack(f"{order}HHII", code, 4, 1, offset))


def _parse(data: bytes | None) -> Image.Exif:
    exif = Image.Exif()
    if data:
        exif.load(data)
    return exif


def _directories(exif: Image.Exif) -> dict[int, dict[int, Any]]:
    directories = {code: exif.get_ifd(code) for code in _DIRECTORIES if code in exif}
    return {
        code: {tag: value for tag, value in tags.items() if tag != _INTEROPERABILITY}
        for code, tags in directories.items()
        if tags
    }
