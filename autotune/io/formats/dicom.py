"""DICOM, through pydicom: one file, or a folder that is one series. Values are in real units, such as HU.

Nothing from a header is ever put in a message.
"""

import copy
import warnings
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.types import Array
from autotune.image.gaps import hide, store
from autotune.io.format import Format, Writer
from autotune.io.picture import Picture, check_size

_DERIVATION = "Denoised by autotune; not for diagnosis"
_OUTDATED = (
    "SmallestImagePixelValue",
    "LargestImagePixelValue",
    "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries",
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "IconImageSequence",
)
_EXTRAS = frozenset(["DICOM header"])


def _pydicom() -> Any:
    return import_extra("pydicom", "medical")


def _is_file(path: Path, start: bytes) -> bool:
    return start[128:132] == b"DICM"


def _open(path: Path, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return _pydicom().dcmread(path, **options)


def _rescale(dataset: Any) -> tuple[Array, Array]:
    """Return the slope and intercept, one for each frame if they differ."""
    groups = [
        *dataset.get("SharedFunctionalGroupsSequence", []),
        *dataset.get("PerFrameFunctionalGroupsSequence", []),
    ]
    sources = [
        each.PixelValueTransformationSequence[0]
        for each in groups
        if "PixelValueTransformationSequence" in each
    ]
    pairs = np.array(
        [(each.get("RescaleSlope") or 1, each.get("RescaleIntercept") or 0) for each in sources or [dataset]],
        float,
    )
    slope, intercept = pairs[0] if (pairs == pairs[0]).all() else pairs.T[..., None, None]
    return slope, intercept


def _picture(dataset: Any) -> Picture:
    if "PixelData" not in dataset:
        raise AutotuneError("this DICOM file holds no image, or is truncated")
    frames = int(dataset.get("NumberOfFrames") or 1)
    check_size((frames, dataset.Rows, dataset.Columns))
    try:
        with warnings.catch_warnings(action="ignore"):
            stored = dataset.pixel_array  # colour comes as RGB
    except RuntimeError as error:
        syntax = dataset.file_meta.TransferSyntaxUID.name
        raise AutotuneError(
            f"its compression, {syntax}, needs a plugin of pydicom's such as pylibjpeg, or it is truncated"
        ) from error
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        stored = _pydicom().pixels.apply_color_lut(stored, dataset)
    (slope, intercept), padding = _rescale(dataset), dataset.get("PixelPaddingValue")
    pixels = (
        stored
        if np.all(slope == 1) and not np.any(intercept)
        else (stored * slope + intercept).astype(np.float32)
    )
    nodata = mask = None
    if isinstance(padding, int):
        low, high = sorted((padding, dataset.get("PixelPaddingRangeLimit", padding)))
        if low == high and np.ndim(slope) == 0:
            nodata = float(np.float32(padding * slope + intercept))
        else:
            mask = (stored >= low) & (stored <= high)
    shared: Any = next(iter(dataset.get("SharedFunctionalGroupsSequence", [])), {})
    measures = next(iter(shared.get("PixelMeasuresSequence", [])), dataset)
    sizes = dict(
        zip("YX", measures.get("PixelSpacing") or dataset.get("ImagerPixelSpacing") or (), strict=False)
    )
    timed = "FrameTime" in dataset or "FrameTimeVector" in dataset
    axes = ("T" if timed else "Z") * (frames > 1) + "YX"
    if axes[0] == "Z":
        sizes["Z"] = measures.get("SpacingBetweenSlices") or measures.get("SliceThickness") or 0
    spacing = {axis: 1e3 * abs(float(size)) for axis, size in sizes.items() if size}
    return Picture(
        pixels,
        axes.ljust(pixels.ndim, "S"),
        spacing=spacing,
        format="dicom",
        native=dataset,
        nodata=nodata,
        mask=mask,
        extras=_EXTRAS,
    )


def _problem(picture: Picture) -> str | None:
    _pydicom()
    if not picture.format.startswith("dicom"):
        return "an image without a DICOM header"
    return "another type than the input's" if picture.retyped else None


def _derived(source: Any, pixels: Array, place: Path) -> Any:
    """A copy with new pixels. Its series is named after the output's folder, which a batch's files share."""
    pydicom, dataset = _pydicom(), copy.deepcopy(source)
    colour = pixels.ndim - (int(source.get("NumberOfFrames") or 1) > 1) == 3
    bits = 8 * pixels.itemsize if source.PhotometricInterpretation == "PALETTE COLOR" else source.BitsStored
    if not colour:
        (slope, intercept), signed = _rescale(source), source.PixelRepresentation
        lowest = -(2 ** (bits - 1)) * signed
        values = np.clip(np.rint((pixels - intercept) / slope), lowest, lowest + 2**bits - 1)
        pixels = store(
            values,
            source.pixel_array,
            source.get("PixelPaddingValue"),
            source.pixel_array.dtype.newbyteorder("="),
        )
    for keyword in [*_OUTDATED, *(each.keyword for each in source if "PaletteColor" in each.keyword)]:
        dataset.pop(keyword, None)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.set_pixel_data(
        np.ascontiguousarray(pixels), "RGB" if colour else source.PhotometricInterpretation, bits
    )
    if source.get("NumberOfFrames") == 1:
        dataset.NumberOfFrames = 1
    series = pydicom.uid.generate_uid(
        entropy_srcs=[str(source.get("SeriesInstanceUID")), str(place.absolute())]
    )
    dataset.SeriesInstanceUID = series
    dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = pydicom.uid.generate_uid()
    kinds = source.get("ImageType")
    dataset.ImageType = [
        "DERIVED",
        *(list(kinds)[1:] if kinds and not isinstance(kinds, str) else ["SECONDARY"]),
    ]
    dataset.DerivationDescription = _DERIVATION
    origin = pydicom.Dataset()
    origin.ReferencedSOPClassUID, origin.ReferencedSOPInstanceUID = (
        source.get("SOPClassUID"),
        source.get("SOPInstanceUID"),
    )
    dataset.SourceImageSequence = [origin]
    dataset.preamble = bytes(128)  # the old one may be a TIFF header that points into the old file
    return dataset


def _save(dataset: Any, file: Any) -> None:
    with warnings.catch_warnings(action="ignore"):
        _pydicom().dcmwrite(file, dataset, implicit_vr=False, little_endian=True, force_encoding=True)


def _write_file(file: BinaryIO, picture: Picture, target: Path) -> None:
    if picture.native is None:
        raise AutotuneError(f"{target}: a series is written as a folder, so give a name without an extension")
    _save(_derived(picture.native, np.asarray(picture.pixels), target.parent), file)


def _members(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


@lru_cache(256)
def _holds_one_series(folder: Path, changed: int) -> bool:
    kinds = set()
    for path in (members := _members(folder)):
        if not path.is_file():
            return False
        with path.open("rb") as file:
            if not _is_file(path, file.read(132)):
                return False
        try:
            header = _open(path, stop_before_pixels=True)
            kinds.add(
                (
                    header.SeriesInstanceUID,
                    header.Rows,
                    header.Columns,
                    int(header.get("NumberOfFrames") or 1),
                    header.get("SamplesPerPixel"),
                )
            )
            least, syntax = (
                header.Rows * header.Columns * header.BitsAllocated // 8,
                header.file_meta.TransferSyntaxUID,
            )
            if not (syntax.is_compressed or syntax.is_deflated) and path.stat().st_size < least:
                return False
        except Exception:  # then each file is taken by itself, and a bad one costs only itself
            return False
    return len(members) > 1 and len(kinds) == 1 and kinds.pop()[3] == 1


def _is_series(path: Path, start: bytes) -> bool:
    return path.is_dir() and _holds_one_series(path.absolute(), path.stat().st_mtime_ns)


def _position(dataset: Any) -> float:
    """The distance along the slices' normal, in millimetres."""
    if not (dataset.get("ImagePositionPatient") and dataset.get("ImageOrientationPatient")):
        return 0.0
    return float(
        np.cross(*np.reshape(dataset.ImageOrientationPatient, (2, 3)))
        @ np.array(dataset.ImagePositionPatient, float)
    )


def _read_series(folder: Path) -> Picture:
    files = sorted(
        ((path.name, _open(path)) for path in _members(folder)),
        key=lambda each: (_position(each[1]), int(each[1].get("InstanceNumber") or 0)),
    )
    slices = [_picture(dataset) for _, dataset in files]
    gaps = np.diff([_position(dataset) for _, dataset in files])
    alike = all(each.mask is None and each.nodata == slices[0].nodata for each in slices)
    return replace(
        slices[0],
        pixels=np.stack([each.pixels for each in slices]),
        axes=("Z" if gaps.any() else "T") + (slices[0].axes or ""),
        spacing=slices[0].spacing | ({"Z": 1e3 * float(np.median(gaps[gaps > 0]))} if gaps.any() else {}),
        format="dicom series",
        native=files,
        nodata=slices[0].nodata if alike else None,
        mask=None if alike else np.stack([np.isnan(hide(each.colour, each.nodata)) for each in slices]),
    )


def _write_series(folder: Path, picture: Picture, target: Path) -> None:
    folder.mkdir()
    for (name, dataset), pixels in zip(picture.native, picture.pixels, strict=True):
        _save(_derived(dataset, pixels, target), folder / name)


def _is_ours(folder: Path) -> bool:
    return (
        _is_series(folder, b"")
        and _open(_members(folder)[0], stop_before_pixels=True).get("DerivationDescription") == _DERIVATION
    )


FORMATS = [
    Format(
        "dicom",
        (".dcm", ".dicom", ".ima"),
        _is_file,
        lambda path: _picture(_open(path)),
        Writer(_write_file, _problem),
    ),
    Format(
        "dicom series",
        (),
        _is_series,
        _read_series,
        Writer(_write_series, _problem, folder=True, replaces=_is_ours),
    ),
]
