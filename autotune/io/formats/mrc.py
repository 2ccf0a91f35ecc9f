"""MRC and CCP4 maps, through mrcfile."""

import math
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.io.format import Format, Writer
from autotune.io.picture import Picture, micrometres, several_or_coloured

_TYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
_GEOMETRY = ("mx", "my", "mz", "cella", "ispg")  # which mrcfile resets when it is given new data


def _mrcfile() -> Any:
    return import_extra("mrcfile", "electron")


def read(path: Path) -> Picture:
    with warnings.catch_warnings(action="ignore"), _mrcfile().open(path, permissive=True) as file:
        if file.data is None:
            raise AutotuneError("the file is truncated, or its header does not describe its data")
        pixels, header, sizes = np.array(file.data), file.header, file.voxel_size.item()
        # Columns, rows and sections may run along any of the cell's axes.
        along = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
        along = along if sorted(along) == [0, 1, 2] else [0, 1, 2]
        spacing = {
            axis: sizes[index] * micrometres("Å")
            for axis, index in zip("XYZ"[: pixels.ndim], along, strict=False)
        }
    spacing = {axis: size for axis, size in spacing.items() if 0 < size < math.inf}
    return Picture(
        pixels,
        "IZYX"[-pixels.ndim :],
        spacing=spacing,
        format="mrc",
        native=path,
        extras=frozenset(["MRC header"]),
    )


def problem(picture: Picture) -> str | None:
    _mrcfile()
    if picture.pixels.dtype.name not in _TYPES:
        return f"{picture.pixels.dtype.name} pixels"
    if picture.format != "mrc" and not re.fullmatch("[^YXS]?YX", picture.with_axes(None).axes or ""):
        return f"the axes {picture.axes}"
    return several_or_coloured(picture)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels = np.asarray(picture.pixels)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "map.mrc")  # mrcfile works on named files
        if picture.native:
            shutil.copyfile(picture.native, path)
            with _mrcfile().open(path, "r+", permissive=True) as output:
                geometry = {key: output.header[key].copy() for key in _GEOMETRY}
                output.set_data(pixels)
                for key, value in geometry.items():
                    output.header[key] = value
        else:
            with _mrcfile().new(path, pixels) as output:
                output.voxel_size = tuple(picture.spacing.get(axis, 0) / micrometres("Å") for axis in "XYZ")
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _recognises(path: Path, start: bytes) -> bool:
    """Older programs leave out the signature."""
    return start[208:211] == b"MAP" or (
        len(start) >= 1024
        and path.name.lower().endswith(_SUFFIXES)
        and start[12:16].strip(b"\0") in (b"", b"\1", b"\2", b"\6")
    )


_SUFFIXES = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ccp4")
FORMATS = [Format("mrc", _SUFFIXES, _recognises, read, Writer(write, problem))]
