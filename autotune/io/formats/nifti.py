"""NIfTI 1 and 2, through NiBabel. Values are in real units, and are stored with the file's own scaling."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import import_extra
from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.io.format import Format, Writer
from autotune.io.picture import Picture, check_size, micrometres, several_or_coloured

_STORED_ORDER = "XYZTC"


def _nibabel() -> Any:
    return import_extra("nibabel", "medical")


def _version(start: bytes) -> int:
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, 352)
    return 1 if start[344:348] == b"n+1\0" else 2 if start[4:8] == b"n+2\0" else 0


def read(path: Path) -> Picture:
    nibabel, content = _nibabel(), path.read_bytes()
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    image = (nibabel.Nifti1Image if _version(content) == 1 else nibabel.Nifti2Image).from_bytes(content)
    check_size(image.shape, most_in_file=len(content) / image.get_data_dtype().itemsize)
    pixels, axes = (
        np.asarray(image.dataobj.get_unscaled()).T,
        _STORED_ORDER.ljust(image.ndim, "I")[: image.ndim][::-1],
    )
    if pixels.dtype.names:
        pixels, axes = np.stack([pixels[channel] for channel in pixels.dtype.names], axis=-1), axes + "S"
    elif (scaling := (image.dataobj.slope, image.dataobj.inter)) != (1, 0):
        pixels = (pixels * float(scaling[0]) + float(scaling[1])).astype(
            np.result_type(pixels.dtype, np.float32)
        )
    unit = micrometres(image.header.get_xyzt_units()[0]) or micrometres("mm")
    spacing = {
        axis: float(size) * unit
        for axis, size in zip("XYZ", image.header.get_zooms(), strict=False)
        if size > 0 and (axis != "Z" or image.shape[2] > 1)
    }
    return Picture(
        pixels,
        axes,
        int(pixels.shape[-1] == 4 and "S" in axes),
        spacing=spacing,
        format="nifti",
        native=image,
        extras=frozenset(["affine and NIfTI header"]),
    )


def problem(picture: Picture) -> str | None:
    _nibabel()
    if picture.pixels.dtype == np.float16 or (
        picture.sizes().get("S", 1) > 1 and (picture.format != "nifti" or picture.retyped)
    ):
        return "colour" if "S" in picture.sizes() else "float16 pixels"
    return several_or_coloured(picture)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels, source = np.asarray(picture.pixels), picture.native
    if source is None:
        image = _afresh(picture, pixels)
    else:
        dtype, scaling = source.get_data_dtype(), (source.dataobj.slope, source.dataobj.inter)
        if dtype.names:
            pixels = np.ascontiguousarray(pixels).view(dtype)[..., 0]
        elif picture.retyped:
            dtype, scaling = pixels.dtype, (1, 0)
        elif scaling != (1, 0):
            pixels = cast((pixels.astype(float) - scaling[1]) / scaling[0], dtype)
        image = type(source)(pixels.T, None, source.header, dtype=dtype)  # no affine: the header's stand
        image.header.set_slope_inter(*scaling)
    content = image.to_bytes()
    file.write(gzip.compress(content, 6, mtime=0) if target.suffix.lower() == ".gz" else content)


def _afresh(picture: Picture, pixels: Array) -> Any:
    axes = picture.with_axes(None).working_axes or ""
    order = sorted(range(len(axes)), key=lambda axis: _STORED_ORDER.find(axes[axis]) % 9)
    used = _STORED_ORDER[: max(_STORED_ORDER.find(letter) for letter in axes) + 1]
    shape = [picture.pixels.shape[axes.index(letter)] if letter in axes else 1 for letter in used]
    shape += [pixels.shape[axis] for axis in order if axes[axis] not in used]
    affine = np.diag([picture.spacing.get(axis, 1e3) / 1e3 for axis in "XYZ"] + [1])
    image = _nibabel().Nifti1Image(pixels.transpose(order).reshape(shape), affine, dtype=pixels.dtype)
    image.header.set_xyzt_units("mm")
    return image


FORMATS = [
    Format(
        "nifti", (".nii", ".nii.gz"), lambda path, start: bool(_version(start)), read, Writer(write, problem)
    )
]
