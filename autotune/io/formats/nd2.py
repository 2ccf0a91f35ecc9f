"""Nikon ND2, through nd2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import import_extra
from autotune.io.format import Format
from autotune.io.limits import check_size
from autotune.io.picture import Picture
from autotune.io.scenes import of_instrument, of_scenes, split_along


def read(path: Path) -> Picture:
    with import_extra("nd2", "microscopy").ND2File(path) as file:
        check_size(tuple(file.shape))
        return from_library(file)


def from_library(file: Any) -> Picture:
    channels = getattr(file.metadata, "channels", None) or []
    calibrated = channels[0].volume.axesCalibrated if channels else (False,) * 3
    spacing = {
        axis: size for axis, size, known in zip("XYZ", file.voxel_size(), calibrated, strict=True) if known
    }
    names = tuple(channel.channel.name for channel in channels)
    whole = Picture(np.array(file.asarray()), "".join(file.sizes))  # a copy: the library maps the file
    if file.is_rgb and not file.is_legacy:  # stored as blue, green, red
        whole = replace(whole, pixels=np.flip(whole.pixels, list(file.sizes).index("S")))
    return of_scenes(
        [
            of_instrument(position.pixels, position.axes or "", "nd2", spacing, channel_names=names)
            for position in split_along(whole, "P")
        ]
    )


def _recognises(path: Path, start: bytes) -> bool:
    return start.startswith(b"\xda\xce\xbe\x0a") or (start[4:8] == b"jP  " and path.suffix.lower() == ".nd2")


FORMATS = [Format("nd2", (), _recognises, read, None, (".nd2",), ".ome.tif")]
