"""JPEG, with 8 or 12 bits. What follows the picture in the file, such as a gain map, is carried over."""

import io
import re
import struct
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image, JpegImagePlugin

from autotune.core.errors import AutotuneError
from autotune.core.words import applicable
from autotune.io.format import Format, Writer, starts_with
from autotune.io.formats.photo import from_pillow, pillow_options, with_pillow_facts
from autotune.io.limits import check_size
from autotune.io.picture import Picture, plane_problem

_SIDE = 65_500
_HALVED = 2  # Pillow's code for 4:2:0
_USUAL_CODING = {"quality": 97, "subsampling": 0}  # for an image that was no JPEG
_BEST_RATIO = 1024  # a JPEG spends at least a bit on each 8 x 8 block
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_BASELINE = 0xC0
_PILLOW_FRAMES = (_BASELINE, 0xC1, 0xC2)
_END = 0xD9
_APP0 = 0xE0
_APP1 = 0xE1
_APP2 = 0xE2
_APP14 = 0xEE
_COMMENT = 0xFE
_INDEX = b"MPF\0"  # the segment that lists the file's images
_INDEX_ENTRIES = 0xB002
_RECORD = b"autotune "
_REWRITTEN = (b"Exif\0", b"ICC_PROFILE\0", _RECORD)


class _Segment(NamedTuple):
    marker: int
    start: int  # of its body
    body: bytes

    def encoded(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body


class _Native(NamedTuple):
    segments: list[_Segment]
    end: int  # of the first image
    trailer: bytes
    coding: Mapping[str, Any] = _USUAL_CODING  # Pillow's options that code as the file was coded


def _parse(data: bytes) -> tuple[list[_Segment], int]:
    segments = list[_Segment]()
    at = 2
    while match := _MARKER.search(data, at):
        marker = data[match.start() + 1]
        if marker == _END:
            return segments, match.end()
        at = match.end() + int.from_bytes(data[match.end() : match.end() + 2])
        segments.append(_Segment(marker, match.end() + 2, data[match.end() + 2 : at]))
    raise AutotuneError("the file is truncated")


def read(path: Path) -> Picture:
    data = path.read_bytes()
    segments, end = _parse(data)
    frame = next(segment for segment in segments if segment.marker in _FRAMES)
    bits, height, width = struct.unpack_from(">BHH", frame.body)
    check_size((height, width), most_in_file=_BEST_RATIO * len(data))
    coding = _USUAL_CODING
    if bits == 8 and frame.marker in _PILLOW_FRAMES:
        with JpegImagePlugin.JpegImageFile(io.BytesIO(data)) as image:
            coding = _coding_of(image)
            picture = from_pillow(image, "jpeg")
    else:
        import imagecodecs

        # Pillow reads the metadata, once it is told that the picture is an ordinary one.
        ordinary = bytearray(data)
        ordinary[frame.start - 3] = _BASELINE
        ordinary[frame.start] = 8  # bits
        with JpegImagePlugin.JpegImageFile(io.BytesIO(ordinary)) as image:
            picture = with_pillow_facts(Picture.of(imagecodecs.jpeg8_decode(data[:end])), image)
    kept = list(filter(_is_carried_over, segments))
    trailer = data[end:] if data[end:].strip(b"\0\xff\r\n") else b""
    appended = "second image, gain map or other appended data"
    extras = set(picture.extras)
    if all(segment.marker != _COMMENT for segment in kept):  # the only comment was our own record
        extras.discard("comment")
    extras.update(applicable({"other JPEG metadata": kept, appended: trailer}))
    return replace(
        picture,
        format="jpeg",
        native=_Native(kept, end, trailer, coding),
        extras=frozenset(extras),
        notes=(f"Only the main image is denoised, not the file's {appended}.",) if trailer else (),
    )


def _is_carried_over(segment: _Segment) -> bool:
    """APP0 and APP14 describe the coding, which the encoder states anew."""
    is_metadata = _APP0 < segment.marker < _APP0 + 16 or segment.marker == _COMMENT
    return is_metadata and segment.marker != _APP14 and not segment.body.startswith(_REWRITTEN)


def _coding_of(image: JpegImagePlugin.JpegImageFile) -> dict[str, Any]:
    """The quantisation table of each component, and the subsampling."""
    tables = [image.quantization[table] for *_, table in image.layer]
    if len(tables) == 3 and tables[1] == tables[2]:
        tables.pop()
    # Pillow cannot write the rarer kinds, such as 4:4:0 and 4:1:1.
    subsampling = JpegImagePlugin.get_sampling(image)
    if subsampling == -1:
        is_subsampled = len({(across, down) for _, across, down, _ in image.layer}) > 1
        subsampling = _HALVED if is_subsampled and len(image.layer) == 3 else 0
    return {"qtables": tables, "subsampling": subsampling}


def problem(picture: Picture) -> str | None:
    if picture.colours == "CMYK" and picture.format == "jpeg":
        return None if picture.pixels.dtype == np.uint8 else f"{picture.pixels.dtype.name} pixels"
    deep = picture.format == "jpeg" and not picture.retyped and picture.pixels.max() < 2**12
    return plane_problem(picture, ("uint8", "uint16") if deep else ("uint8",), (1, 3), _SIDE)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    native: _Native = picture.native or _Native([], 0, b"")
    native = native._replace(segments=_with_record(native.segments, picture.record))
    encoded = _encode(picture, native.coding)
    segments, _ = _parse(encoded)
    split = next(segment.start - 4 for segment in segments if not _APP0 <= segment.marker < _APP0 + 16)
    size = len(encoded) + sum(len(segment.body) + 4 for segment in native.segments)
    file.write(encoded[:split])
    for segment in native.segments:
        if segment.marker == _APP2 and segment.body.startswith(_INDEX):
            moved = (size - file.tell() - 4) - (native.end - segment.start)
            segment = segment._replace(body=_INDEX + _moved_index(segment.body[4:], size, moved))
        file.write(segment.encoded())
    file.write(encoded[split:] + native.trailer)


def _with_record(segments: list[_Segment], record: str) -> list[_Segment]:
    """In a comment, since the XMP segment may be full, and other images in the file depend on it."""
    body = _RECORD + record.encode()
    return [*segments, _Segment(_COMMENT, 0, body)] if record and len(body) < 2**16 - 2 else segments


def _encode(picture: Picture, coding: Mapping[str, Any]) -> bytes:
    if picture.quality:
        coding = {**coding, "qtables": None, "quality": picture.quality}
    pixels = picture.plane()
    buffer = io.BytesIO()
    deep = pixels.dtype != np.uint8
    if picture.colours:
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    else:  # of a deep image, Pillow writes only the metadata
        image = Image.fromarray(np.zeros((1, 1), np.uint8) if deep else pixels)
    image.save(buffer, "jpeg", **coding, **pillow_options(picture))
    if not deep:
        return buffer.getvalue()
    import imagecodecs

    segments, _ = _parse(buffer.getvalue())
    facts = [segment.encoded() for segment in segments if segment.marker in (_APP0, _APP1, _APP2)]
    encoded = bytes(
        imagecodecs.jpeg8_encode(pixels, picture.quality or 100, bitspersample=12, subsampling="444")
    )
    start = next(segment.start - 4 for segment in _parse(encoded)[0] if segment.marker != _APP0)
    return encoded[:2] + b"".join(facts) + encoded[start:]


def _moved_index(index: bytes, size: int, moved: int) -> bytes:
    """Give the first image its new size, and the others their new offsets (CIPA DC-007)."""
    order = "<" if index[:2] == b"II" else ">"
    patched = bytearray(index)
    (directory,) = struct.unpack_from(f"{order}I", index, 4)
    for number in range(struct.unpack_from(f"{order}H", index, directory)[0]):
        tag, _, length, start = struct.unpack_from(f"{order}HHII", index, directory + 2 + 12 * number)
        if tag != _INDEX_ENTRIES:
            continue
        for at in range(start + 4, start + length, 16):
            own, offset = struct.unpack_from(f"{order}II", index, at)
            struct.pack_into(f"{order}II", patched, at, *((own, offset + moved) if offset else (size, 0)))
    return bytes(patched)


_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")
FORMATS = [Format("jpeg", _SUFFIXES, starts_with(b"\xff\xd8\xff"), read, Writer(write, problem, lossy=True))]
