"""FITS, through Astropy. The first image is the picture; other units are copied as they are."""

import io
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.image.pixels import cast
from autotune.io.format import Format, Writer, starts_with
from autotune.io.picture import Picture, check_size


def read(path: Path) -> Picture:
    fits = import_extra("astropy.io.fits", "fits")
    with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as units:
        images = _images(units)
        if not images:
            raise AutotuneError("it holds no image")
        unit = images[0]
        packed = isinstance(unit, fits.CompImageHDU)
        check_size(
            unit.shape,
            most_in_file=np.inf if packed else path.stat().st_size * 8 / abs(unit.header["BITPIX"]),
        )
        pixels = np.asarray(unit.data)
        notes = ("Only the first image of the FITS file is denoised; the others are copied.",) * (
            len(images) > 1
        )
    axes = ("I" * pixels.ndim + "ZYX")[-pixels.ndim :]
    return Picture(pixels, axes, format="fits", native=path, notes=notes)


def problem(picture: Picture) -> str | None:
    import_extra("astropy.io.fits", "fits")
    return (
        "several images"
        if picture.others
        else "float16 pixels"
        if picture.pixels.dtype == np.float16
        else None
    )


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    native: Path | None = picture.native
    fits = import_extra("astropy.io.fits", "fits")
    pixels, buffer = np.array(picture.pixels), io.BytesIO()
    if native is None:
        fits.PrimaryHDU(pixels).writeto(buffer)
    else:
        with (
            warnings.catch_warnings(action="ignore"),
            fits.open(native, memmap=False, do_not_scale_image_data=True) as units,
        ):
            unit = _images(units)[0]
            scaling = {key: unit.header[key] for key in ("BSCALE", "BZERO", "BLANK") if key in unit.header}
            unit.data = _as_stored(pixels, unit.data.dtype, scaling)
            unit.header.update(scaling)
            units.writeto(buffer, output_verify="ignore", checksum="CHECKSUM" in unit.header)
    file.write(buffer.getbuffer())


def _as_stored(pixels: Any, dtype: Any, scaling: dict[str, Any]) -> Any:
    if not scaling:
        return pixels
    raw = (pixels.astype(float) - scaling.get("BZERO", 0)) / scaling.get("BSCALE", 1)
    return cast(np.where(np.isnan(raw), scaling.get("BLANK", np.nan), raw), dtype)


def _images(units: Any) -> list[Any]:
    return [unit for unit in units if unit.is_image and len(unit.shape) >= 2]


FORMATS = [Format("fits", (".fits", ".fit", ".fts"), starts_with(b"SIMPLE  ="), read, Writer(write, problem))]
