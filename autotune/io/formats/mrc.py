"""MRC and CCP4 maps, through mrcfile."""

import gzip
import json
import math
import re
import shutil
import tempfile
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.types import Array
from autotune.io.format import Format, Writer
from autotune.io.picture import Picture, several_or_coloured
from autotune.io.units import micrometres

_TYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
_IMOD_PLACE = 152
_IMOD_STAMP = 1146047817
_GZIP = b"\x1f\x8b"
_GEOMETRY = ("mx", "my", "mz", "cella", "ispg")  # which mrcfile resets when it is given new data


def _mrcfile() -> Any:
    return import_extra("mrcfile", "electron")


def _has_unsigned_bytes(header: Any) -> bool:
    """IMOD stamps its files, and sets the lowest of its flags if their bytes are signed."""
    stamp, flags = np.frombuffer(header.tobytes(), header.dtype["nx"], 2, _IMOD_PLACE).tolist()
    return bool(header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1)


def _content(path: Path) -> BinaryIO:
    with path.open("rb") as file:
        return gzip.open(path) if file.read(2) == _GZIP else path.open("rb")  # type: ignore[return-value]


def read(path: Path) -> Picture:
    with warnings.catch_warnings(action="ignore"), _mrcfile().open(path, permissive=True) as file:
        if file.data is None:
            raise AutotuneError("the file is truncated, or its header does not describe its data")
        pixels = np.array(file.data)
        header = file.header
        sizes = file.voxel_size.item()
        pixels = pixels.view(np.uint8) if _has_unsigned_bytes(header) else pixels
        # Sections are slices unless the space group is 0. Then they are particles, tilts or frames.
        axes = "QYX" if pixels.ndim == 3 and file.is_image_stack() else "IZYX"[-pixels.ndim :]
        # Columns, rows and sections may run along any of the cell's axes.
        along = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
        along = along if sorted(along) == [0, 1, 2] else [0, 1, 2]
        spacing = {
            axis: sizes[index] * micrometres("Å")
            for axis, index in zip("XYZ"[: pixels.ndim], along, strict=False)
        }
    spacing = {axis: size for axis, size in spacing.items() if 0 < size < math.inf and axis in axes}
    return Picture(
        pixels,
        axes,
        spacing=spacing,
        format="mrc",
        native=path,
        extras=frozenset(["MRC header", "origin"] if any(header.origin.item()) else ["MRC header"]),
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
            with _content(picture.native) as source, path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
            with _mrcfile().open(path, "r+", permissive=True) as output:
                geometry = {key: output.header[key].copy() for key in _GEOMETRY}
                unsigned = _has_unsigned_bytes(output.header)
                output.set_data(_for_unsigned_file(pixels) if unsigned else pixels)
                if unsigned:
                    geometry |= {
                        "dmin": pixels.min(),
                        "dmax": pixels.max(),
                        "dmean": pixels.mean(),
                        "rms": pixels.std(),
                    }
                for key, value in geometry.items():
                    output.header[key] = value
                _label(output, picture)
        else:
            with _mrcfile().new(path, pixels) as output:
                first_axis = (picture.with_axes(None).working_axes or "")[0]
                is_stack = ".mrcs" in target.suffixes or first_axis != "Z"
                if pixels.ndim == 3 and is_stack:
                    output.set_image_stack()
                _label(output, picture)
                output.voxel_size = tuple(picture.spacing.get(axis, 0) / micrometres("Å") for axis in "XYZ")
        with path.open("rb") as written:
            if target.suffix.lower() != ".gz":
                return shutil.copyfileobj(written, file)
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as zipped:
                shutil.copyfileobj(written, zipped)


def _for_unsigned_file(pixels: Array) -> Array:
    """Its bytes are read as unsigned, so signed ones need a wider type."""
    if pixels.dtype == np.uint8:
        return pixels.view(np.int8)
    return pixels.astype(np.int16) if pixels.dtype == np.int8 else pixels


def _label(output: Any, picture: Picture) -> None:
    """The header has ten lines of 80 characters, which is room for the version alone."""
    if picture.record and output.header.nlabl < 10:
        output.add_label(f"Denoised by autotune {json.loads(picture.record)['library_version']}")


def _recognises(path: Path, start: bytes) -> bool:
    """Older programs leave out the signature."""
    if start.startswith(_GZIP):
        with suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, 1024)
    if start[208:211] == b"MAP":
        return True
    has_known_mode = start[12:16].strip(b"\0") in (b"", b"\1", b"\2", b"\6")
    return len(start) >= 1024 and path.name.lower().endswith(_SUFFIXES) and has_known_mode


_SUFFIXES = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ccp4", ".mrc.gz", ".map.gz")
FORMATS = [Format("mrc", _SUFFIXES, _recognises, read, Writer(write, problem))]
