"""FITS, through Astropy. The first image is the picture; other units are copied as they are."""

import gzip
import io
import re
import warnings
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.types import Array
from autotune.image.gaps import as_stored, store
from autotune.io.format import Format, Writer
from autotune.io.limits import check_size
from autotune.io.picture import Picture, several_or_coloured

_SIGNATURE = b"SIMPLE  ="
_ONLY_THE_FIRST = "Only the first image of the FITS file is denoised; the others are copied."
_SCALING = ("BSCALE", "BZERO", "BLANK")
_STRUCTURE = re.compile(r"SIMPLE|BITPIX|NAXIS\d*|EXTEND|BSCALE|BZERO|BLANK")


def _recognises(path: Path, start: bytes) -> bool:
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, len(_SIGNATURE))
    return start.startswith(_SIGNATURE)


def _would_delete(target: Path, picture: Picture) -> list[str]:
    """One image may be replaced. Further units may go only if they are copied from the input again."""
    fits = import_extra("astropy.io.fits", "fits")

    def names(path: Path) -> list[str]:
        with warnings.catch_warnings(action="ignore"), fits.open(path) as units:
            return [unit.name or f"unit {index}" for index, unit in enumerate(units) if unit.size]

    held = names(target)
    copied = names(picture.native) if picture.native else []
    return [name for name in held if name not in copied] if len(held) > 1 else []


def read(path: Path) -> Picture:
    fits = import_extra("astropy.io.fits", "fits")
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        zipped = file.peek(2).startswith(b"\x1f\x8b")
        with fits.open(file, memmap=False) as units:
            images = _images(units)
            if not images:
                raise AutotuneError("it holds no image")
            unit = images[0]
            header = images[0].header.copy()
            packed = zipped or isinstance(unit, fits.CompImageHDU)
            room = np.inf if packed else path.stat().st_size * 8 / abs(header["BITPIX"])
            check_size(unit.shape, most_in_file=room)
            pixels = np.asarray(unit.data)
            has_more = len(units) > 1 or not all(_STRUCTURE.fullmatch(key) for key in header)
    axes = ("I" * pixels.ndim + "ZYX")[-pixels.ndim :]
    if pixels.shape[:-2] == (3,) and str(header.get("CTYPE3", "RGB")).strip() in ("", "RGB"):
        axes = "SYX"
    nodata = None
    if "BLANK" in header and header["BITPIX"] > 0:
        nodata = header["BLANK"] * header.get("BSCALE", 1) + header.get("BZERO", 0)
    return Picture(
        pixels,
        axes,
        format="fits",
        native=path,
        notes=(_ONLY_THE_FIRST,) if len(images) > 1 else (),
        nodata=nodata,
        extras=frozenset(["FITS header and other units"] if has_more else []),
    )


def problem(picture: Picture) -> str | None:
    import_extra("astropy.io.fits", "fits")
    return several_or_coloured(picture) or ("float16 pixels" if picture.pixels.dtype == np.float16 else None)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    fits = import_extra("astropy.io.fits", "fits")
    pixels = np.array(picture.pixels)
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"), ExitStack() as stack:
        if picture.native is None:
            pixels = np.moveaxis(pixels, -1, 0) if picture.axes == "YXS" else pixels
            units = fits.HDUList([fits.PrimaryHDU(np.ascontiguousarray(pixels))])
        else:
            units = stack.enter_context(fits.open(picture.native, memmap=False, do_not_scale_image_data=True))
        unit = _images(units)[0]
        if picture.native and not picture.retyped:
            scaling = {key: unit.header[key] for key in _SCALING if key in unit.header}
            unit.data = _as_stored(pixels, unit.data.dtype, scaling)
            unit.header.update(scaling)
        elif picture.native:
            for key in _SCALING:
                unit.header.remove(key, ignore_missing=True)
            kind = fits.PrimaryHDU if isinstance(unit, fits.PrimaryHDU) else fits.ImageHDU
            index = units.index(unit)
            unit = kind(pixels, unit.header)
            units[index] = unit
        has_integer_gaps = pixels.dtype.kind != "f" and as_stored(picture.nodata, pixels.dtype) is not None
        if has_integer_gaps and "BLANK" not in unit.header:
            unit.header["BLANK"] = int(picture.nodata or 0) - int(unit.header.get("BZERO", 0))
        if picture.record:
            unit.header.add_history(f"autotune {picture.record}")
        units.writeto(buffer, output_verify="ignore", checksum="CHECKSUM" in unit.header)
    zipped = target.suffix.lower() == ".gz"
    file.write(gzip.compress(buffer.getbuffer(), 6, mtime=0) if zipped else buffer.getbuffer())


def _as_stored(pixels: Array, dtype: Any, scaling: dict[str, Any]) -> Array:
    if not scaling:
        return pixels
    raw = (pixels.astype(float) - scaling.get("BZERO", 0)) / scaling.get("BSCALE", 1)
    return store(raw, raw, scaling.get("BLANK") if dtype.kind != "f" else None, dtype)


def _images(units: Any) -> list[Any]:
    return [unit for unit in units if unit.is_image and len(unit.shape) >= 2]


_SUFFIXES = (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fts.gz", ".fits.fz")
FORMATS = [Format("fits", _SUFFIXES, _recognises, read, Writer(write, problem, would_delete=_would_delete))]
