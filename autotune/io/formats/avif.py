"""AVIF, through Pillow, and through imagecodecs where it has more than 8 bits. Those are held as 16."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from autotune.io.format import Format, Writer
from autotune.io.formats.heif import MOST_BITS, QUALITY, widened
from autotune.io.formats.photo import from_pillow, pillow_options
from autotune.io.picture import Picture, colour_space, plane_problem

_CONTAINERS = {b"meta": 4, b"iinf": 6, b"iprp": 0, b"ipco": 0}  # with the bytes before their first box


def _boxes(content: bytes, at: int, end: int) -> Iterator[tuple[bytes, int, bytes]]:
    """Yield the kind, place and body of the boxes that describe the items (ISO/IEC 23008-12)."""
    while at + 8 <= end:
        size, kind = struct.unpack_from(">I4s", content, at)
        if size == 1:  # it follows in 64 bits
            (size,) = struct.unpack_from(">Q", content, at + 8)
        elif size == 0:
            size = end - at
        if kind in _CONTAINERS:
            yield from _boxes(content, at + 8 + _CONTAINERS[kind], at + size)
        yield kind, at + 8, content[at + 8 : at + min(size, 1 << 16)]
        at += max(size, 8)


def _properties(content: bytes) -> list[tuple[bytes, int, bytes]]:
    """Return those of the primary image, since its transparency and its gain map have others."""
    boxes = list(_boxes(content, 0, len(content)))
    by_kind = {kind: (at, body) for kind, at, body in boxes}
    if not {b"ipco", b"ipma", b"pitm"} <= by_kind.keys():
        return []
    start, body = by_kind[b"ipco"]
    links = io.BytesIO(by_kind[b"ipma"][1])
    listed = list(_boxes(content, start, start + len(body)))
    version, _, flags, count = struct.unpack(">BHBI", links.read(8))
    index_bytes = 2 if flags & 1 else 1
    primary = int.from_bytes(by_kind[b"pitm"][1][4:])
    for _ in range(min(count, 1 << 14)):
        item = int.from_bytes(links.read(4 if version else 2))
        indices = [int.from_bytes(links.read(index_bytes)) for _ in range(int.from_bytes(links.read(1)))]
        if item == primary:
            top_bit = 1 << (8 * index_bytes - 1)  # it only says that the property is essential
            return [listed[index % top_bit - 1] for index in indices if index % top_bit]
    return []


def read(path: Path) -> Picture:
    from PIL import AvifImagePlugin

    with AvifImagePlugin.AvifImageFile(path) as image:
        picture = from_pillow(image, "avif")
    content = path.read_bytes()
    own = {kind: body for kind, _, body in _properties(content) if kind != b"colr" or body[:4] == b"nclx"}
    bits = own[b"pixi"][5] if b"pixi" in own else 8
    if bits > 8:
        import imagecodecs

        pixels = widened(np.asarray(imagecodecs.avif_decode(content)), bits)
        frames = "T" if (picture.axes or "").startswith("T") else ""
        frame = Picture.of(pixels[0] if frames else pixels)
        picture = replace(picture, pixels=pixels, axes=f"{frames}{frame.axes}", alpha=frame.alpha, bits=bits)
    has_gain_map = any(
        kind == b"infe" and b"tmap" in body[8:14] for kind, _, body in _boxes(content, 0, len(content))
    )
    return replace(
        _cropped(picture, own[b"clap"]) if b"clap" in own else picture,
        cicp=colour_space(*struct.unpack_from(">HH", own[b"colr"], 4)) if b"colr" in own else None,
        extras=picture.extras | ({"gain map"} if has_gain_map else set()),
    )


def _cropped(picture: Picture, aperture: bytes) -> Picture:
    """The clean aperture is a width, a height and the offsets of its centre, each as a fraction."""
    numbers = struct.unpack(">8i", aperture)
    sizes = picture.sizes()
    window = {}
    for letter, at in (("X", 0), ("Y", 2)):
        length = numbers[at] / numbers[at + 1]
        offset = numbers[at + 4] / numbers[at + 5]
        start = max(round((sizes[letter] - length) / 2 + offset), 0)
        window[letter] = slice(start, start + round(length))
    index = tuple(window.get(letter, slice(None)) for letter in picture.axes or "")
    return replace(picture, pixels=picture.pixels[index])


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels = picture.plane()
    buffer = io.BytesIO()
    if pixels.itemsize == 1:
        options = {"xmp": picture.xmp()} | pillow_options(picture)
        Image.fromarray(pixels).save(
            buffer, "avif", quality=picture.quality or QUALITY, subsampling="4:4:4", **options
        )
    else:
        import imagecodecs

        bits = picture.bits or MOST_BITS
        values = np.rint(pixels * ((2**bits - 1) / 65535)).astype(np.uint16)
        buffer.write(imagecodecs.avif_encode(values, picture.quality or 100, bitspersample=bits))
    # Pillow cannot be told the colour space, and what the container says overrides the coded stream.
    for kind, at, body in _properties(buffer.getvalue()) if picture.cicp else ():
        if kind == b"colr" and body[:4] == b"nclx":
            buffer.seek(at + 4)
            buffer.write(struct.pack(">HH", *picture.cicp or ()))
    file.write(buffer.getvalue())


def _recognises(path: Path, start: bytes) -> bool:
    return start[4:8] == b"ftyp" and (b"avif" in start[8:32] or b"avis" in start[8:32])


_WRITER = Writer(
    write, lambda picture: plane_problem(picture, ("uint8", "uint16"), (1, 3, 4), 16_384), lossy=True
)
FORMATS = [Format("avif", (".avif",), _recognises, read, _WRITER)]
