"""Read TIFF, with ImageJ and OME metadata."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile
from tifffile import PHOTOMETRIC

from autotune.core.errors import AutotuneError
from autotune.io.formats.tiff import exif, extent
from autotune.io.formats.tiff.calibration import RECORD, described, extras
from autotune.io.formats.tiff.colours import decode
from autotune.io.formats.tiff.pages import left_on_disk
from autotune.io.formats.tiff.structure import structure_of
from autotune.io.limits import check_size
from autotune.io.masks import fitted_mask
from autotune.io.picture import Picture

_DAMAGE = re.compile("invalid (page )?offset|corrupt|failed to reshape")
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


def read(path: Path) -> Picture:
    with _damage_raised(), _open(path) as file:
        extent.check_page_count(file)
        if not file.series:
            raise AutotuneError("the file is truncated or holds no image")
        if file.is_dng or any(listed.keyframe.photometric in _RAW for listed in file.series):
            raise AutotuneError("it is a camera raw file: give it its own extension, such as .dng")
        for listed in file.series:
            check_size(extent.shape_present(listed))
            extent.check_whole(listed, file.filehandle.size)
        # The main image is the first that is not marked as a thumbnail or mask.
        order = sorted(range(len(file.series)), key=lambda number: _is_auxiliary(file.series[number]))
        series = [file.series[number] for number in order]
        pictures = [
            described(_decoded(file.series[number], len(order) == 1), file, number) for number in order
        ]
        first = pictures[0]
        page = series[0].keyframe
        others = [
            replace(picture, auxiliary=_is_auxiliary(other))
            for picture, other in zip(pictures[1:], series[1:], strict=True)
        ]
        masks = [
            picture
            for picture, other in zip(others, series[1:], strict=True)
            if other.keyframe.is_mask and other.shape == (page.imagelength, page.imagewidth)
        ]
        absent = sum(plane is None for one in series if one.dataoffset is None for plane in one.pages)
        stopped = (
            f"{absent:,} of the planes that the file's metadata lists are missing, "
            "as when an acquisition stops."
        )
        in_inches = page.tags.valueof("ResolutionUnit", 1) > 1 and "XResolution" in page.tags
        return replace(
            first,
            others=tuple(others),
            icc=page.tags.valueof("InterColorProfile"),
            exif=exif.read(path) if not file.is_bigtiff else None,
            dpi=page.get_resolution("INCH") if in_inches and all(page.resolution) else None,
            mask=fitted_mask(masks[0], first) if masks else first.mask,
            native=structure_of(file, series, pictures),
            notes=(*first.notes, stopped) if absent else first.notes,
            extras=extras(file, page) | ({"pyramid"} if series[0].is_pyramidal else set()),
        )


def _decoded(series: Any, alone: bool) -> Picture:
    if not extent.lacks_planes(series):
        return decode(series, left_on_disk(series) if alone else None)
    pixels, missing = extent.planes_present(series)
    picture = decode(series, pixels)
    if missing.any() and missing.shape == picture.pixels.shape:
        return replace(picture, mask=missing)
    return picture


def would_delete(target: Path, picture: Picture) -> list[str]:
    """A file of several images is a collection, which one output does not stand for."""
    with suppress(AutotuneError, tifffile.TiffFileError), _damage_raised(), _open(target) as file:
        extent.check_page_count(file)
        images = [series for series in file.series if not _is_auxiliary(series)]
        if len(images) > 1 and RECORD not in file.pages.first.tags:
            return [f"{len(images)} images"]
    return []


def _is_auxiliary(series: Any) -> bool:
    return bool(series.keyframe.is_reduced or series.keyframe.is_mask)


def _open(path: Path) -> tifffile.TiffFile:
    """One file of a multi-file OME set is read as its own pages, not as the whole set."""
    file = tifffile.TiffFile(path, is_mmstack=False)  # Micro-Manager's files are OME too, page for page
    named_files = set(re.findall(r'<(?:\w+:)?UUID[^>]*FileName="([^"]*)"', file.ome_metadata or ""))
    if len(named_files) > 1:
        file.close()
        return tifffile.TiffFile(path, is_ome=False, is_mmstack=False)
    return file


@contextmanager
def _damage_raised() -> Iterator[None]:
    """tifffile logs a broken chain of pages and carries on with fewer."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def listen(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        message = record.getMessage()
        if "TiffTag" not in message and _DAMAGE.search(message):
            complaints.append(message.rpartition("> ")[2])
        return False

    logging.getLogger("tifffile").addFilter(listen)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(listen)
    if complaints:
        raise AutotuneError(f"the file is truncated or damaged ({complaints[0]})")
