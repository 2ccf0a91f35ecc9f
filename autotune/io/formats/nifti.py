"""NIfTI 1 and 2, through NiBabel. Values are in real units, and are stored with the file's own scaling."""

import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import import_extra
from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.io.format import Format, Writer
from autotune.io.limits import check_size
from autotune.io.picture import Picture, several_or_coloured
from autotune.io.units import micrometres, seconds

_STORED_ORDER = "XYZTC"
_RECORD = b"autotune "


def _nibabel() -> Any:
    return import_extra("nibabel", "medical")


def _version(start: bytes) -> int:
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, 352)
    if start[344:348] in (b"n+1\0", b"ni1\0"):
        return 1
    return 2 if start[4:8] in (b"n+2\0", b"ni2\0") else 0


def _header_of(path: Path) -> Path:
    """A pair keeps its values in an .img file, and its header in an .hdr file beside it."""
    if path.suffix == ".img" and path.with_suffix(".hdr").is_file():
        return path.with_suffix(".hdr")
    return path


def _recognises(path: Path, start: bytes) -> bool:
    return bool(_version(start if _header_of(path) == path else _header_of(path).read_bytes()))


def _opened(path: Path) -> tuple[Any, int]:
    """Return the image as a single file's, and how many bytes its values can take."""
    nibabel = _nibabel()
    content = _header_of(path).read_bytes()
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    kind = nibabel.Nifti1Image if _version(content) == 1 else nibabel.Nifti2Image
    if b"n+" in (content[344:346], content[4:6]):
        return kind.from_bytes(content), len(content)
    pair = nibabel.load(path, mmap=False)
    return kind(pair.dataobj, None, pair.header), Path(pair.get_filename()).stat().st_size


def read(path: Path) -> Picture:
    image, size = _opened(path)
    check_size(image.shape, most_in_file=size / image.get_data_dtype().itemsize)
    pixels = np.asarray(image.dataobj.get_unscaled()).T
    axes = _STORED_ORDER.ljust(image.ndim, "I")[: image.ndim][::-1]
    slope = float(image.dataobj.slope)
    intercept = float(image.dataobj.inter)
    if pixels.dtype.names:
        pixels = np.stack([pixels[channel] for channel in pixels.dtype.names], axis=-1)
        axes = axes + "S"
    elif (slope, intercept) != (1, 0):
        pixels = (pixels * slope + intercept).astype(np.result_type(pixels.dtype, np.float32))
    header = image.header
    length, time = image.header.get_xyzt_units()
    placed = bool(header["sform_code"] or header["qform_code"])
    zooms = header.get_zooms()
    # Lengths without a unit are taken for millimetres, unless they are only the header's defaults.
    unit = micrometres(length)
    if not unit and (placed or any(size != 1 for size in zooms[:3])):
        unit = micrometres("mm")
    spacing = {
        axis: float(size) * unit
        for axis, size in zip("XYZ", zooms, strict=False)
        if size * unit > 0 and (axis != "Z" or image.shape[2] > 1)
    }
    return Picture(
        pixels,
        axes,
        int(pixels.shape[-1] == 4 and "S" in axes),
        spacing=spacing,
        affine=np.diag([unit / 1e3] * 3 + [1]) @ header.get_best_affine() if placed else None,
        interval=(float(zooms[3]) * seconds(time) or None) if image.ndim > 3 and image.shape[3] > 1 else None,
        format="nifti",
        native=image,
        extras=frozenset(["NIfTI header"]),
    )


def problem(picture: Picture) -> str | None:
    _nibabel()
    has_new_colour = picture.sizes().get("S", 1) > 1 and (picture.format != "nifti" or picture.retyped)
    if picture.pixels.dtype == np.float16 or has_new_colour:
        return "colour" if "S" in picture.sizes() else "float16 pixels"
    return several_or_coloured(picture)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels = np.asarray(picture.pixels)
    source = picture.native
    if source is None:
        image = _afresh(picture, pixels)
    else:
        dtype = source.get_data_dtype()
        scaling = (source.dataobj.slope, source.dataobj.inter)
        if dtype.names:
            pixels = np.ascontiguousarray(pixels).view(dtype)[..., 0]
        elif picture.retyped:
            dtype = pixels.dtype
            scaling = (1, 0)
        elif scaling != (1, 0):
            pixels = cast((pixels.astype(float) - scaling[1]) / scaling[0], dtype)
        image = type(source)(pixels.T, None, source.header, dtype=dtype)  # no affine: the header's stand
        image.header.set_slope_inter(*scaling)
    if picture.record:
        extensions = image.header.extensions
        comment = _nibabel().nifti1.Nifti1Extension
        extensions[:] = [extension for extension in extensions if not extension.content.startswith(_RECORD)]
        extensions.append(comment("comment", _RECORD + picture.record.encode()))
        image.header["vox_offset"] = 0  # to be worked out again
    content = image.to_bytes()
    file.write(gzip.compress(content, 6, mtime=0) if target.suffix.lower() == ".gz" else content)


def _afresh(picture: Picture, pixels: Array) -> Any:
    axes = picture.with_axes(None).working_axes or ""
    if "C" not in axes:  # the first four dimensions are space and time, and nothing else may pass for those
        axes = re.sub("[^XYZTS]", "C", axes, count=1)
    ranks = [
        _STORED_ORDER.index(letter) if letter in _STORED_ORDER else len(_STORED_ORDER) for letter in axes
    ]
    order = sorted(range(len(axes)), key=ranks.__getitem__)
    used = _STORED_ORDER[: max(_STORED_ORDER.find(letter) for letter in axes) + 1]
    shape = [picture.pixels.shape[axes.index(letter)] if letter in axes else 1 for letter in used]
    shape += [pixels.shape[axis] for axis in order if axes[axis] not in used]
    image = _nibabel().Nifti1Image(pixels.transpose(order).reshape(shape), picture.affine, dtype=pixels.dtype)
    steps = {axis: size / 1e3 for axis, size in picture.spacing.items()} | {"T": picture.interval or 1}
    zooms = zip(_STORED_ORDER.ljust(len(shape)), image.header.get_zooms(), strict=False)
    image.header.set_zooms([steps.get(axis, size) for axis, size in zooms])
    image.header.set_xyzt_units("mm" if picture.spacing else None, "sec" if picture.interval else None)
    if picture.affine is not None:
        image.header.set_sform(picture.affine, "scanner")
    return image


FORMATS = [Format("nifti", (".nii", ".nii.gz"), _recognises, read, Writer(write, problem), written_as=".nii")]
