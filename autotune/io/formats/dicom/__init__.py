"""DICOM, through pydicom: one file, or a folder that is one series. Values are in real units, such as HU.

Nothing from a header that could identify a patient is ever put in a message.
"""

import copy
import io
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.core.words import applicable
from autotune.io.format import CLUTTER, Format, Writer
from autotune.io.formats.dicom.geometry import arrange, is_mosaic, mosaic_slices, mosaic_tiles
from autotune.io.formats.dicom.values import (
    frame_count,
    library,
    real_values,
    rescale,
    set_values,
    stored_values,
)
from autotune.io.picture import Picture

_DERIVATION = "Denoised by autotune; not for diagnosis"
_UNCUT = "This is a mosaic of slices that its header does not divide evenly, so it is denoised as one image."
_OUTDATED = (
    "SmallestImagePixelValue",
    "LargestImagePixelValue",
    "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries",
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "IconImageSequence",
)


class _Native(NamedTuple):
    files: list[tuple[str, Any]]  # names and datasets
    order: Array  # as in `Arrangement`


def _is_file(path: Path, start: bytes) -> bool:
    return start[128:132] == b"DICM"


def _open(path: Path, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return library().dcmread(path, **options)


def _read(paths: Sequence[Path], name: str) -> Picture:
    files = [(path.name, _open(path)) for path in paths]
    files.sort(key=lambda file: int(file[1].get("InstanceNumber") or 0))
    datasets = [dataset for _, dataset in files]
    first = datasets[0]
    stored = [stored_values(dataset) for dataset in datasets]
    arrangement = arrange(datasets)
    slices = mosaic_slices(first)

    def arranged(parts: Sequence[Array]) -> Array:
        frames = parts[0] if frame_count(first) > 1 else np.stack(parts)
        if slices:
            frames = np.array([mosaic_tiles(frame, slices) for frame in frames])
        return np.asarray(frames[arrangement.order])

    pixels = arranged(list(map(real_values, datasets, stored)))
    values, gaps = zip(*map(_padding, datasets, stored), strict=True)
    nodata = values[0] if len(set(values)) == 1 else None
    mask = arranged(gaps) if nodata is None and any(gap.any() for gap in gaps) else None
    axes = arrangement.axes + ("ZYX" if slices else "YX")
    spacing = arrangement.spacing
    if slices and (step := first.get("SpacingBetweenSlices")):
        spacing = spacing | {"Z": 1e3 * abs(float(step))}
    return Picture(
        pixels,
        axes.ljust(pixels.ndim, "S"),
        spacing=spacing,
        # The direction in which a mosaic's slices follow each other is only in a private header.
        affine=None if is_mosaic(first) else arrangement.affine,
        interval=arrangement.interval,
        inverted=first.PhotometricInterpretation == "MONOCHROME1",
        format=name,
        native=_Native(files, arrangement.order),
        nodata=nodata,
        mask=mask if mask is None else mask.reshape(mask.shape + (1,) * (pixels.ndim - mask.ndim)),
        notes=applicable({arrangement.note: arrangement.note, _UNCUT: is_mosaic(first) and not slices}),
        extras=frozenset(applicable({"DICOM header": True, "orientation and position": is_mosaic(first)})),
    )


def _padding(dataset: Any, stored: Array) -> tuple[float | None, Array]:
    """Return the real value that marks padding, if a single one does, and the padded pixels."""
    padding = dataset.get("PixelPaddingValue")
    if not isinstance(padding, int):
        return None, np.zeros(stored.shape, bool)
    low, high = sorted((padding, dataset.get("PixelPaddingRangeLimit", padding)))
    single = low == high and np.ndim(rescale(dataset)[0]) == 0
    value = float(real_values(dataset, np.full((1, 1), padding, stored.dtype)).flat[0]) if single else None
    return value, (stored >= low) & (stored <= high)


def _problem(picture: Picture, name: str) -> str | None:
    library()
    if not picture.format.startswith("dicom"):
        return "an image without a DICOM header"
    if picture.format != name:
        return "a series in one file (a name without an extension gives a folder)"
    if picture.retyped:
        return "another type than the input's"
    try:
        _save(_header(picture.native.files[0][1], Path(), ""), io.BytesIO())
    except Exception as error:  # pydicom reads some broken headers that it cannot write
        return f"this file's header, which is damaged ({type(error).__name__})"
    return None


def _header(source: Any, place: Path, record: str) -> Any:
    """A derived copy. Its series is named after the output's folder, which a batch's files share."""
    pydicom = library()
    with warnings.catch_warnings(action="ignore"):
        dataset = copy.deepcopy(source)
        elements = list(dataset.iterall())  # which parses each, so that a mislabelled encoding is not copied
    for keyword in _OUTDATED:
        dataset.pop(keyword, None)
    for element in elements:
        if element.keyword == "FrameType" and element.VM > 1:
            element.value = ["DERIVED", *element.value[1:]]
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.SeriesInstanceUID = pydicom.uid.generate_uid(
        entropy_srcs=[str(source.get("SeriesInstanceUID")), str(place.absolute())]
    )
    dataset.SOPInstanceUID = pydicom.uid.generate_uid()
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    kinds = source.get("ImageType")
    further_kinds = list(kinds)[1:] if kinds and not isinstance(kinds, str) else ["SECONDARY"]
    dataset.ImageType = ["DERIVED", *further_kinds]
    dataset.DerivationDescription = _DERIVATION
    origin = pydicom.Dataset()
    origin.ReferencedSOPClassUID = source.get("SOPClassUID")
    origin.ReferencedSOPInstanceUID = source.get("SOPInstanceUID")
    dataset.SourceImageSequence = [origin]
    if record:
        dataset.private_block(0x0BAD, "autotune", create=True).add_new(1, "UT", record)
    dataset.preamble = bytes(128)  # the old one may be a TIFF header that points into the old file
    return dataset


def _derived(picture: Picture, place: Path) -> Iterator[tuple[str, Any]]:
    files, order = picture.native
    pixels = np.asarray(picture.pixels)
    frames = pixels.reshape(-1, *pixels.shape[order.ndim :])[np.argsort(order, axis=None)]
    for (name, source), own in zip(files, [frames] if len(frames) > len(files) else frames, strict=True):
        if slices := mosaic_slices(source):
            tiles = own
            own = real_values(source, stored_values(source)).copy()
            for target, tile in zip(mosaic_tiles(own, slices), tiles, strict=True):
                target[...] = tile
        dataset = _header(source, place, picture.record)
        set_values(dataset, source, own)
        yield name, dataset


def _save(dataset: Any, file: Any) -> None:
    with warnings.catch_warnings(action="ignore"):
        library().dcmwrite(file, dataset, implicit_vr=False, little_endian=True, force_encoding=True)


def _write_file(file: BinaryIO, picture: Picture, target: Path) -> None:
    _save(next(_derived(picture, target.parent))[1], file)


def _write_series(folder: Path, picture: Picture, target: Path) -> None:
    folder.mkdir()
    for name, dataset in _derived(picture, target):
        _save(dataset, folder / name)


def _members(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


@lru_cache(256)
def _holds_one_series(folder: Path, changed: int) -> bool:
    """`changed` is the folder's time, so that the cache does not outlive a change."""
    members = _members(folder)
    kinds = set()
    for path in members:
        if not _is_dicom_file(path):
            return False
        try:
            header = _open(path, stop_before_pixels=True)
            if frame_count(header) > 1 or _is_truncated(path, header):
                return False
            kinds.add((header.SeriesInstanceUID, header.Rows, header.Columns, header.get("SamplesPerPixel")))
        except Exception:  # then each file is taken by itself, and a bad one costs only itself
            return False
    return len(members) > 1 and len(kinds) == 1


def _is_dicom_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _is_file(path, file.read(132))


def _is_truncated(path: Path, header: Any) -> bool:
    syntax = header.file_meta.TransferSyntaxUID
    pixel_bytes: int = header.Rows * header.Columns * header.BitsAllocated // 8
    return not (syntax.is_compressed or syntax.is_deflated) and path.stat().st_size < pixel_bytes


def _is_series(path: Path, start: bytes) -> bool:
    return path.is_dir() and _holds_one_series(path.absolute(), path.stat().st_mtime_ns)


def _would_delete(folder: Path, picture: Picture) -> list[str]:
    return [path.name for path in sorted(folder.iterdir()) if path.name not in CLUTTER and not _is_ours(path)]


def _is_ours(path: Path) -> bool:
    if not _is_dicom_file(path):
        return False
    return bool(_open(path, stop_before_pixels=True).get("DerivationDescription") == _DERIVATION)


FORMATS = [
    Format(
        "dicom",
        (".dcm", ".dicom", ".ima"),
        _is_file,
        lambda path: _read([path], "dicom"),
        Writer(_write_file, lambda picture: _problem(picture, "dicom")),
    ),
    Format(
        "dicom series",
        (),
        _is_series,
        lambda folder: _read(_members(folder), "dicom series"),
        Writer(
            _write_series,
            lambda picture: _problem(picture, "dicom series"),
            folder=True,
            would_delete=_would_delete,
        ),
    ),
]
