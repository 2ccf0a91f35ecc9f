"""PNG. imagecodecs does the pixels, because Pillow cuts 16-bit colour to 8; chunks are carried over."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import BinaryIO

import imagecodecs

from autotune.core.errors import AutotuneError
from autotune.io.format import Format, Writer, starts_with
from autotune.io.limits import check_size
from autotune.io.picture import Picture, colour_space, plane_problem

Chunk = tuple[bytes, bytes]

_INCH = 0.0254
_PALETTE = 3
_BEST_RATIO = 1032 * 8  # of deflate, at one bit a pixel
_RECORD = b"autotune\0"  # the keyword of our own text
_ANIMATION = (b"acTL", b"fcTL")
_COMMON = (b"iCCP", b"eXIf", b"pHYs")
# Chunks that still hold when pixel values change, besides those whose name says so.
_STILL_TRUE = (b"gAMA", b"cHRM", b"sRGB", b"sCAL", b"pCAL", b"tIME")


def read(path: Path) -> Picture:
    data = path.read_bytes()
    width, height, _, colour_type = struct.unpack(">IIBB", data[16:26])
    check_size((height, width), most_in_file=_BEST_RATIO * len(data))
    chunks = [(kind, bytes(body)) for kind, body in _chunks(data) if kind != b"IDAT"]
    chunks = [(kind, body) for kind, body in chunks if not body.startswith(_RECORD)]
    by_kind = dict(chunks)
    if b"acTL" in by_kind:
        picture = _read_animation(data, chunks, height, width)
    else:
        picture = Picture.of(imagecodecs.png_decode(data))
    if colour_type == _PALETTE and picture.axes == "YXS":
        if b"iCCP" not in by_kind and (picture.colour == picture.pixels[..., :1]).all():
            picture = Picture.of(picture.pixels[..., ::3] if picture.alpha else picture.pixels[..., 0])
        picture = replace(picture, notes=("The palette is expanded, as denoised colours are not in it.",))
    across, down, in_metres = struct.unpack(">IIB", by_kind[b"pHYs"]) if b"pHYs" in by_kind else (0, 0, 0)
    # Without a unit, pHYs is only the pixels' shape, which no field of a picture holds.
    in_fields = _COMMON if in_metres else tuple(kind for kind in _COMMON if kind != b"pHYs")
    kept = [(kind, body) for kind, body in chunks if _is_safe_to_copy(kind) and kind not in in_fields]
    delays = {body[20:24] for kind, body in chunks if kind == b"fcTL"}
    timing = sorted(f"frame time of {a}/{b or 100} s" for a, b in map(struct.Struct(">HH").unpack, delays))
    profile = by_kind[b"iCCP"].split(b"\0", 1)[1][1:] if b"iCCP" in by_kind else None
    return replace(
        picture,
        icc=profile and zlib.decompressobj().decompress(profile, 1 << 26),
        exif=by_kind.get(b"eXIf"),
        dpi=(across * _INCH, down * _INCH) if in_metres else None,
        cicp=colour_space(*by_kind[b"cICP"][:2]) if b"cICP" in by_kind else None,
        format="png",
        native=kept + [(kind, body) for kind, body in chunks if kind in _ANIMATION],
        extras=frozenset(["PNG text and colour chunks", *timing[:3]] if kept else timing[:3]),
    )


def _is_safe_to_copy(kind: bytes) -> bool:
    return kind in _STILL_TRUE or kind[3:].islower()


def _read_animation(data: bytes, chunks: list[Chunk], height: int, width: int) -> Picture:
    (frames,) = struct.unpack(">I", dict(chunks)[b"acTL"][:4])
    check_size((frames, height, width))
    present = sum(kind == b"fcTL" for kind, _ in chunks)
    if present < frames:
        raise AutotuneError(
            f"the file is truncated: {frames - present:,} of its {frames:,} frames are missing"
        )
    pixels = imagecodecs.apng_decode(data)
    is_one_frame = pixels.shape[:2] == (height, width) and pixels.shape[2:] in ((), (1,), (2,), (3,), (4,))
    if is_one_frame:
        return Picture.of(pixels)
    frame = Picture.of(pixels[0])
    return replace(frame, pixels=pixels, axes=f"T{frame.axes}")


def problem(picture: Picture) -> str | None:
    if _is_animation(picture):
        picture = replace(picture, pixels=picture.pixels[0], axes=(picture.axes or "")[1:])
    return plane_problem(picture, ("uint8", "uint16"), (1, 2, 3, 4), 2**31 - 1)


def _is_animation(picture: Picture) -> bool:
    return picture.format == "png" and (picture.axes or "").startswith("T")


def _animation(picture: Picture, native: list[Chunk]) -> list[Chunk]:
    """Encode whole frames, with the source's timing. A first image without timing is only a still."""
    controls = [body for kind, body in native if kind == b"fcTL"]
    still = len(picture.pixels) - len(controls)
    height, width = picture.pixels.shape[1:3]
    chunks = [(b"acTL", dict(native)[b"acTL"])]
    order = count()
    for index, frame in enumerate(picture.pixels):
        if index >= still:
            place = struct.pack(">5I", next(order), width, height, 0, 0)
            chunks.append((b"fcTL", place + controls[index - still][20:24] + b"\0\0"))
        data = b"".join(
            body for kind, body in _chunks(bytes(imagecodecs.png_encode(frame))) if kind == b"IDAT"
        )
        chunks.append((b"fdAT", struct.pack(">I", next(order)) + data) if index else (b"IDAT", data))
    return [*chunks, (b"IEND", b"")]


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    native: list[Chunk] | None = picture.native
    chunks = [(kind, body) for kind, body in native or [] if kind not in _ANIMATION]
    if picture.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)))
    if picture.cicp:
        chunks.append((b"cICP", bytes([*picture.cicp, 0, 1])))  # RGB, of the full range
    if picture.record:
        chunks.append((b"iTXt", _RECORD + bytes(4) + picture.record.encode()))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.dpi:
        per_metre = [min(round(dots / _INCH), 2**31 - 1) for dots in picture.dpi]
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if _is_animation(picture):
        encoded = bytes(imagecodecs.png_encode(picture.pixels[0]))[:33]
        chunks += _animation(picture, native or [])
    else:
        encoded = bytes(imagecodecs.png_encode(picture.plane()))
    file.write(encoded[:33])  # the signature and IHDR
    for kind, body in chunks:
        file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    file.write(encoded[33:])


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at = 8
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IEND":
            return
        yield kind, memoryview(data)[at + 8 : at + 8 + length]
        at += length + 12
    raise AutotuneError("the file is truncated")


FORMATS = [Format("png", (".png",), starts_with(b"\x89PNG"), read, Writer(write, problem))]
