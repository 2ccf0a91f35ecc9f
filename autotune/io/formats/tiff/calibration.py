"""What a TIFF file says about its pixels: their size, their channels, and which are missing."""

from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import tifffile

from autotune.io.formats.tiff.colours import is_indexed
from autotune.io.picture import Picture
from autotune.io.units import micrometres, seconds

GDAL_NODATA = 42113
RECORD = 65020  # in the range that TIFF leaves free for private use
_LAYOUT_FLAGS = {
    "uniform", "shaped", "subifd", "reduced", "mask", "tiled", "contiguous", "final", "memmappable",
    "subsampled", "jfif", "frame", "multipage", "volumetric", "virtual", "mmstack", "bigtiff",
    "appendable",
}  # fmt: skip
_NAMES = {"micromanager": "Micro-Manager", "imagej": "ImageJ", "geotiff": "GeoTIFF", "sem": "Zeiss SEM"}
_TAG_NAMES = {700: "XMP data", 33723: "IPTC data", 34377: "Photoshop data", 320: "look-up table"}


def nodata(page: Any) -> float | None:
    text = str(page.tags.valueof(GDAL_NODATA, "")).strip().replace(",", ".")
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return None


def described(picture: Picture, file: tifffile.TiffFile, number: int) -> Picture:
    """Add what is known of the file's series `number`."""
    spacing = dict[str, float]()
    names = tuple[str, ...]()
    with suppress(KeyError, IndexError, TypeError, ValueError, ElementTree.ParseError):  # vendors' tags vary
        spacing, names = _ome(file, number) if file.series[number].kind == "ome" else _vendors(file)
    spacing = {
        axis: size
        for axis, size in spacing.items()
        if size > 0 and (axis != "Z" or "Z" in (picture.axes or ""))
    }
    interval = _interval(file, number) if "T" in (picture.axes or "") else 0
    return replace(
        picture,
        interval=interval or None,
        spacing=spacing,
        channel_names=names,
        nodata=nodata(file.series[number].keyframe),
    )


def extras(file: tifffile.TiffFile, page: Any) -> frozenset[str]:
    """Name the kinds of metadata in the file."""
    kinds = {f"{_NAMES.get(flag, flag.upper())} metadata" for flag in file.flags - _LAYOUT_FLAGS}
    kinds |= {
        name
        for code, name in _TAG_NAMES.items()
        if code in page.tags and not (code == 320 and is_indexed(page))
    }
    if file.is_micromanager and "Summary" in (file.micromanager_metadata or {}):
        kinds.add("Micro-Manager summary and index")
    if page.description and not (file.is_ome or file.is_imagej or file.is_shaped):
        kinds.add("description")
    return frozenset(kinds)


def _interval(file: tifffile.TiffFile, number: int) -> float:
    with suppress(IndexError, TypeError, ValueError, ElementTree.ParseError):
        if file.series[number].kind == "ome":
            pixels = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image/{*}Pixels")[number]
            return float(pixels.get("TimeIncrement", 0)) * seconds(pixels.get("TimeIncrementUnit", "s"))
        imagej = file.imagej_metadata or {}
        return float(imagej.get("finterval", 0)) * seconds(imagej.get("tunit", "s"))
    return 0


def _ome(file: tifffile.TiffFile, number: int) -> tuple[dict[str, float], tuple[str, ...]]:
    pixels = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image/{*}Pixels")[number]
    spacing = {
        axis: float(pixels.get(f"PhysicalSize{axis}", 0))
        * micrometres(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "XYZ"
    }
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return spacing, names if any(names) else ()


def _vendors(file: tifffile.TiffFile) -> tuple[dict[str, float], tuple[str, ...]]:
    if lsm := file.lsm_metadata:
        names = tuple((lsm.get("ChannelColors") or {}).get("ColorNames", ()))
        return {axis: 1e6 * lsm[f"VoxelSize{axis}"] for axis in "XYZ"}, names
    if sem := file.sem_metadata:
        _, size, unit = sem.get("ap_image_pixel_size") or sem["ap_pixel_size"]
        return dict.fromkeys("XY", size * micrometres(unit)), ()
    if fei := file.fei_metadata:
        return {"X": 1e6 * fei["Scan"]["PixelWidth"], "Y": 1e6 * fei["Scan"]["PixelHeight"]}, ()
    if tvips := file.tvips_metadata:
        return {axis: 1e-3 * tvips[f"PixelSize{axis}"] for axis in "XY"}, ()
    stk = file.stk_metadata
    if stk and stk.get("SpatialCalibration"):
        return {axis: stk[f"{axis}Calibration"] * micrometres(stk["CalibrationUnits"]) for axis in "XY"}, ()
    imagej = file.imagej_metadata or {}
    sizes = {axis: 1 / dots for axis, dots in zip("XY", file.pages.first.resolution, strict=True) if dots}
    sizes["Z"] = imagej.get("spacing", 0)
    units = {axis: imagej.get(f"{axis.lower()}unit", imagej.get("unit", "")) for axis in sizes}
    return {axis: size * micrometres(units[axis]) for axis, size in sizes.items()}, ()
