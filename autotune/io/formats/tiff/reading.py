"""Read TIFF, with ImageJ and OME metadata."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from autotune.core.errors import AutotuneError
from autotune.io.formats.tiff import exif
from autotune.io.formats.tiff.writing import Page, Structure, page_options
from autotune.io.picture import Picture, check_size

_MICROMETRES = {"nm": 1e-3, "um": 1.0, "µm": 1.0, "\\u00B5m": 1.0, "micron": 1.0, "microns": 1.0, "mm": 1e3}
_PAGE_BY_PAGE = ("ome", "shaped", "generic", "uniform")


def read(path: Path) -> Picture:
    with _damage_raised(), _open(path) as file:
        if not file.series:
            raise AutotuneError("the file is truncated or holds no image")
        for series in file.series:
            check_size(series.shape)
            _check_whole(series, file.filehandle.size)
        first, *others = (_picture(series) for series in file.series)
        notes = list(first.notes)
        pages = _pages(file)
        if (
            pages is None
            and not file.is_imagej
            and not first.notes
            and file.series[0].kind not in _PAGE_BY_PAGE
        ):
            notes.append(
                f"The output keeps the axes of this {file.series[0].kind} file, but not its vendor metadata."
            )
        if file.series[0].is_pyramidal:
            notes.append("The output has the pyramid's full resolution only.")
        imagej = file.imagej_metadata if file.series[0].kind == "imagej" else None
        page = file.series[0].keyframe
        structure = Structure(
            file.byteorder, file.is_bigtiff, page_options(page), pages, imagej, file.series[0].axes
        )
        return replace(
            first,
            others=tuple(others),
            icc=page.tags.valueof("InterColorProfile"),
            exif=exif.read(path) if not file.is_bigtiff else None,
            dpi=page.get_resolution("INCH")
            if page.tags.valueof("ResolutionUnit", 1) > 1 and "XResolution" in page.tags
            else None,
            spacing=_spacing(file),
            native=structure,
            notes=tuple(notes),
        )


def _open(path: Path) -> tifffile.TiffFile:
    """One file of a multi-file OME set is read as its own pages, not as the whole set."""
    file = tifffile.TiffFile(path)
    if (
        file.is_ome
        and len(set(re.findall(r'<(?:\w+:)?UUID[^>]*FileName="([^"]*)"', file.ome_metadata or ""))) > 1
    ):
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
        if "TiffTag" not in message and re.search("offset|corrupt|missing|failed to reshape", message):
            complaints.append(message.rpartition("> ")[2])
        return False

    logging.getLogger("tifffile").addFilter(listen)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(listen)
    if complaints:
        raise AutotuneError(f"the file is truncated or damaged ({complaints[0]})")


def _check_whole(series: Any, size: int) -> None:
    if series.dataoffset is not None:
        ends = [series.dataoffset + series.nbytes]
    else:
        ends = [
            max(np.add(page.dataoffsets, page.databytecounts)) if page else np.inf for page in series.pages
        ]
    if max(ends) > size:
        raise AutotuneError("the file is truncated: its pixels run past its end")


def _is_indexed(page: Any) -> bool:
    """A smooth colour map is a look-up table over intensities, as in ImageJ. Any other is a palette."""
    if page.photometric != PHOTOMETRIC.PALETTE:
        return False
    steps = np.abs(np.diff(page.colormap.astype(int), axis=1)).max(0)
    return not page.is_imagej and bool(steps.max() > 0.1 * page.colormap.max())


def _picture(series: Any) -> Picture:
    page, pixels = series.keyframe, series.asarray()
    axes = re.sub("[^YXZCST]", "I", series.axes)
    if _is_indexed(page):
        colours = page.colormap.T >> (8 * (page.colormap.max() > 255))
        note = "The palette is expanded, as denoised colours are not in it."
        return Picture(
            colours.astype(np.uint8)[pixels.astype(np.intp)], axes + "S", format="tiff", notes=(note,)
        )
    if page.photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        pixels = 2**page.bitspersample - 1 - pixels
    if axes == "IYX" and pixels.shape[-1] <= 4 < pixels.shape[0]:  # colour that was saved as grey pages
        axes = "YXS"
    alpha = sum(kind != EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples[-1:])
    return Picture(pixels, axes, alpha * ("S" in axes), format="tiff")


def _pages(file: tifffile.TiffFile) -> list[Page] | None:
    """Map each page to its plane of a series, if the file can be written again page for page."""
    pages = {}
    for number, series in enumerate(file.series):
        if series.kind not in _PAGE_BY_PAGE or _is_indexed(series.keyframe):
            return None
        if series.size != len(series.pages) * series.keyframe.size:
            return None
        for plane, page in enumerate(series.pages):
            assert page is not None
            pages[page.index] = Page(number, plane, series.keyframe.shape, page_options(page.aspage()))
    return [pages[index] for index in sorted(pages)]


def _spacing(file: tifffile.TiffFile) -> dict[str, float]:
    if file.is_ome and (pixels := re.search(r"<(?:\w+:)?Pixels\b[^>]*>", file.ome_metadata or "")):
        facts = dict(re.findall(r'PhysicalSize(\w+)="([^"]*)"', pixels[0]))
        units = {axis: _MICROMETRES.get(facts.get(f"{axis}Unit", "µm")) for axis in "XYZ" if axis in facts}
        return {axis: float(facts[axis]) * unit for axis, unit in units.items() if unit}
    imagej = file.imagej_metadata or {}
    if unit := _MICROMETRES.get(imagej.get("unit", "")):
        sizes = {axis: 1 / dots for axis, dots in zip("XY", file.pages.first.resolution, strict=True) if dots}
        return {axis: size * unit for axis, size in (sizes | {"Z": imagej.get("spacing", 0)}).items() if size}
    return {}
