"""Zeiss CZI, through czifile."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from autotune.core.errors import import_extra
from autotune.core.types import Array
from autotune.io.format import Format, starts_with
from autotune.io.limits import check_present, check_size
from autotune.io.picture import Picture
from autotune.io.scenes import of_instrument, of_scenes, split_along

_ZSTD = 5
_ZSTD_WITH_HEADER = 6


def read(path: Path) -> Picture:
    with import_extra("czifile", "microscopy").CziFile(str(path)) as file:
        return from_library(file)


def from_library(file: Any) -> Picture:
    # Each scene is assembled by itself, as one array would span the stage between them.
    scenes: dict[int, list[Any]] = {}
    for entry in file.filtered_subblock_directory:
        if tuple(entry.stored_shape) == tuple(entry.shape):  # the others are a pyramid's lower levels
            scenes.setdefault(entry.start[file.axes.index("S")] if "S" in file.axes else 0, []).append(entry)
    facts = ElementTree.fromstring(file.metadata() or "<none/>")
    distances = facts.iterfind(".//Scaling/Items/Distance")
    spacing = {step.get("Id", ""): 1e6 * float(step.findtext("Value") or 0) for step in distances}
    channels = facts.iterfind(".//Information/Image/Dimensions/Channels/Channel")
    names = tuple(channel.get("Name", "") for channel in channels)
    axes = re.sub("[^TCZYX0]", "I", file.axes).replace("0", "S")
    pictures = []
    for number in sorted(scenes):
        pixels = _assembled(scenes[number], file.dtype)
        picture = of_instrument(pixels, axes, "czi", spacing, channel_names=names if any(names) else ())
        has_alpha = picture.sizes().get("S") == 4
        pictures += split_along(replace(picture, alpha=int(has_alpha)), "I")
    return of_scenes(pictures)


def _assembled(entries: list[Any], dtype: Any) -> Array:
    starts = np.array([entry.start for entry in entries])
    starts -= starts.min(0)
    shapes = np.array([entry.shape for entry in entries])
    extent = tuple((starts + shapes).max(0).tolist())
    check_size(extent)
    size = math.prod(extent)
    check_present(int(shapes.prod(1).sum()), size, "values", size * np.dtype(dtype).itemsize)
    pixels = np.zeros(extent, dtype)
    for entry, start, shape in zip(entries, starts, shapes, strict=True):
        pixels[tuple(map(slice, start, start + shape))] = _decoded(entry)
    return pixels


def _decoded(entry: Any) -> Array:
    """czifile lacks Zstandard, with which ZEN compresses by default."""
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return np.asarray(entry.data_segment().data())
    import imagecodecs

    content = entry.data_segment().data(raw=True)
    split = False
    if entry.compression == _ZSTD_WITH_HEADER:  # its length, then a chunk that says if low bytes come first
        header_length = content[0]
        split = header_length >= 3 and content[1] == 1 and content[2] & 1
        content = content[header_length:]
    plain = np.frombuffer(imagecodecs.zstd_decode(content), np.uint8)
    plain = plain.reshape(2, -1).T.ravel() if split else plain
    values: Array = plain.view(np.dtype(entry.dtype).base).reshape(entry.stored_shape)
    return values[..., [2, 1, 0, 3][: values.shape[-1]]] if values.shape[-1] > 2 else values  # stored as BGR


FORMATS = [Format("czi", (), starts_with(b"ZISRAWFILE"), read, None, (".czi",), ".ome.tif")]
