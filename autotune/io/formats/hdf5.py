"""HDF5, through h5py. One dataset is the picture, and all else in the file is copied."""

import shutil
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.space import is_number
from autotune.core.types import Array
from autotune.image.gaps import as_stored
from autotune.io.format import Format, Writer
from autotune.io.picture import Picture, check_size, several_or_coloured

_SPACING = "element_size_um"  # as Fiji and ilastik write it, along Z, Y and X
_LISTED = 8


def _h5py() -> Any:
    return import_extra("h5py", "hdf5")


def read(path: Path, name: str | None = None) -> Picture:
    with _h5py().File(path, "r") as file:
        images = _images(file)
        if not images:
            raise AutotuneError("it holds no image")
        if name is None and len(images) == 1:
            name = images[0]
        if name is None or (name := name.strip("/")) not in images:
            cause = f"it has no image called {name!r}" if name else "it holds several images"
            raise AutotuneError(f"{cause}: name one with --dataset, from {', '.join(images[:_LISTED])}")
        dataset = file[name]
        check_size(dataset.shape)
        axes = "".join(dimension.label for dimension in dataset.dims).upper()
        axes = axes if len(axes) == dataset.ndim and {"Y", "X"} <= set(axes) else ""
        sizes = np.ravel(dataset.attrs.get(_SPACING, []))[::-1][: min(dataset.ndim, 3)]
        nodata = next(iter(np.ravel(dataset.attrs.get("_FillValue", [])).tolist()), None)
        has_more = (
            len(file) > 1
            or len(file.attrs) > 0
            or not set(dataset.attrs) <= {_SPACING, "_FillValue", "DIMENSION_LABELS"}
        )
        return Picture(
            dataset[...],
            axes or None,
            spacing={
                axis: float(size) for axis, size in zip("XYZ", sizes, strict=False) if axis in (axes or "XYZ")
            },
            format="hdf5",
            native=path,
            nodata=nodata if is_number(nodata) else None,
            extras=frozenset(["HDF5 attributes and other datasets"] * has_more),
            part=name,
        )


def _images(file: Any) -> list[str]:
    found: list[str] = []

    def note(name: str, node: Any) -> None:
        if (
            len(getattr(node, "shape", None) or ()) >= 2
            and node.dtype.kind in "uif"
            and sorted(node.shape)[-2] >= 8
        ):
            found.append(name)

    file.visititems(note)
    return found


def problem(picture: Picture) -> str | None:
    _h5py()
    return several_or_coloured(picture)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels = np.asarray(picture.pixels)
    if picture.native:
        with picture.native.open("rb") as source:
            shutil.copyfileobj(source, file)
    with _h5py().File(file, "r+" if picture.native else "w") as output:
        if picture.native:
            dataset = _replaced(output, picture.part or "", pixels)
        else:
            dataset = output.create_dataset("image", data=pixels)
            for dimension, letter in zip(dataset.dims, picture.axes or "", strict=False):
                dimension.label = letter.lower()
            if {"X", "Y"} <= picture.spacing.keys():
                dataset.attrs[_SPACING] = [picture.spacing[axis] for axis in "ZYX" if axis in picture.spacing]
        if (value := as_stored(picture.nodata, pixels.dtype)) is not None:
            dataset.attrs["_FillValue"] = value


def _replaced(output: Any, name: str, pixels: Array) -> Any:
    old = output[name]
    if (
        old.dtype == pixels.dtype and not old.is_virtual and not old.external
    ):  # those would write to the input
        old[...] = pixels
        return old
    options = {
        "chunks": old.chunks,
        "compression": old.compression if old.compression in ("gzip", "lzf") else None,
    }
    attributes = dict(old.attrs)
    del output[name]
    dataset = output.create_dataset(name, data=pixels, **options)
    dataset.attrs.update(attributes)
    return dataset


def _recognises(path: Path, start: bytes) -> bool:
    return any(start.startswith(b"\x89HDF", at) for at in (0, 512, 1024))


FORMATS = [
    Format(
        "hdf5", (".h5", ".hdf5", ".he5", ".nxs"), _recognises, read, Writer(write, problem), read_part=read
    )
]
