"""Gatan's DM3 and DM4, and EMD, through RosettaSciIO."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import import_extra
from autotune.io.format import Format
from autotune.io.picture import Picture
from autotune.io.scenes import of_instrument, of_scenes, split_along
from autotune.io.units import micrometres, seconds


def _reader(module: str, name: str) -> Callable[[Path], Picture]:
    def read(path: Path) -> Picture:
        with warnings.catch_warnings(action="ignore"):
            return from_library(import_extra(f"rsciio.{module}", "electron").file_reader(str(path)), name)

    return read


def from_library(signals: list[dict[str, Any]], name: str) -> Picture:
    images = [
        _picture(signal, name)
        for signal in signals
        if signal["data"].ndim >= 2 and signal["data"].dtype.kind in "uifV"
    ]
    first = of_scenes([scene for image in images for scene in split_along(image, "I")])
    left = f"{len(signals) - len(images)} spectra or complex images in the file are not carried over."
    return replace(first, notes=(left,) if len(signals) > len(images) else ())


def _picture(signal: dict[str, Any], name: str) -> Picture:
    pixels = np.asarray(signal["data"])
    axes = signal["axes"]
    sizes = [abs(axis.get("scale", 0)) * micrometres(axis.get("units")) for axis in axes]
    # Rows and columns are the last two lengths. In a spectrum image, the last axis is energy.
    lengths = [index for index, size in enumerate(sizes) if size]
    rows, columns = lengths[-2:] if len(lengths) > 1 else (len(axes) - 2, len(axes) - 1)
    names = [str(axis.get("name")).lower() for axis in axes]
    if "x" in names and "y" in names:
        rows = names.index("y")
        columns = names.index("x")
    steps = [abs(axis.get("scale", 0)) * seconds(axis.get("units")) for axis in axes]
    letters = list(map(_letter, axes))
    letters[rows] = "Y"
    letters[columns] = "X"
    if others := [index for index in lengths if index not in (rows, columns)]:
        letters[others[-1]] = "Z"
    interval = steps[letters.index("T")] if "T" in letters else None
    if pixels.dtype.names:
        pixels = np.stack([pixels[channel] for channel in "RGB"], axis=-1)
    picture = of_instrument(
        pixels,
        "".join(letters).ljust(pixels.ndim, "S"),
        name,
        dict(zip(letters, sizes, strict=True)),
        interval=interval,
    )
    lost = [
        f"step of {axis['scale']:.6g} {axis['units']}"
        for axis, size, letter in zip(axes, sizes, letters, strict=True)
        if not size and letter != "T" and axis.get("units") not in (None, "", "[]") and "scale" in axis
    ]
    return replace(picture, extras=picture.extras | set(lost))


def _letter(axis: dict[str, Any]) -> str:
    """Time, energy or, until it is known better, any other axis."""
    if axis.get("scale") and seconds(axis.get("units")):
        return "T"
    return "E" if str(axis.get("units")).endswith("eV") else "L"


def _is_gatan(path: Path, start: bytes) -> bool:
    return start[:4] in (b"\0\0\0\3", b"\0\0\0\4") and path.suffix.lower() in (".dm3", ".dm4")


def _is_emd(path: Path, start: bytes) -> bool:
    return start.startswith(b"\x89HDF") and path.suffix.lower() == ".emd"


FORMATS = [
    Format("dm", (), _is_gatan, _reader("digitalmicrograph", "dm"), None, (".dm3", ".dm4"), ".ome.tif"),
    Format("emd", (), _is_emd, _reader("emd", "emd"), None, (".emd",), ".ome.tif"),
]
