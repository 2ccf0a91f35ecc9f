"""Between what a DICOM dataset stores and values in real units, such as HU."""

import copy
import warnings
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.types import Array
from autotune.image.gaps import store
from autotune.io.limits import check_size

FLOAT_DATA = ("FloatPixelData", "DoubleFloatPixelData")


def library() -> Any:
    return import_extra("pydicom", "medical")


def frame_count(dataset: Any) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def of_frames(dataset: Any, group: str) -> list[Any]:
    """Return what describes each frame: its own functional group, else the shared one, else the dataset."""
    shared: Any = next(iter(dataset.get("SharedFunctionalGroupsSequence", [])), {})
    frames = dataset.get("PerFrameFunctionalGroupsSequence") or [{}] * frame_count(dataset)
    return [(frame.get(group) or shared.get(group) or [dataset])[0] for frame in frames]


def rescale(dataset: Any) -> tuple[Array, Array]:
    """Return the slope and intercept, one for each frame if they differ."""
    groups = of_frames(dataset, "PixelValueTransformationSequence")
    dose = dataset.get("DoseGridScaling")
    pairs = np.array(
        [(group.get("RescaleSlope") or dose or 1, group.get("RescaleIntercept") or 0) for group in groups],
        float,
    )
    slope, intercept = pairs[0] if (pairs == pairs[0]).all() else pairs.T[..., None, None]
    return slope, intercept


def stored_values(dataset: Any) -> Array:
    """Colour comes as RGB."""
    if not any(keyword in dataset for keyword in ("PixelData", *FLOAT_DATA)):
        raise AutotuneError("this DICOM file holds no image, or is truncated")
    check_size((frame_count(dataset), dataset.Rows, dataset.Columns))
    uid = library().uid
    syntax = dataset.file_meta.TransferSyntaxUID
    with warnings.catch_warnings(action="ignore"):
        try:
            return np.asarray(dataset.pixel_array)
        except RuntimeError as error:
            if syntax not in (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes):
                raise AutotuneError(
                    f"its compression, {syntax.name}, cannot be decoded, or it is truncated"
                ) from error
        return np.asarray(_decompressed(dataset, syntax in uid.JPEGLSTransferSyntaxes).pixel_array)


def _decompressed(dataset: Any, is_jpeg_ls: bool) -> Any:
    """pydicom lacks lossless JPEG, 12-bit JPEG and JPEG-LS, but still applies the sign and colour model."""
    import imagecodecs

    pydicom = library()
    plain = copy.deepcopy(dataset)
    as_stored = {"colorspace": "RGB", "outcolorspace": "RGB"} if dataset.SamplesPerPixel == 3 else {}
    frames = [
        imagecodecs.jpegls_decode(data) if is_jpeg_ls else imagecodecs.jpeg_decode(data, **as_stored)  # type: ignore[arg-type]
        for data in pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=frame_count(dataset))
    ]
    plain.PixelData = np.array(frames, f"<u{dataset.BitsAllocated // 8}").tobytes()
    plain.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    plain.PlanarConfiguration = 0
    plain.PhotometricInterpretation = dataset.PhotometricInterpretation.removesuffix("_422")
    return plain


def real_values(dataset: Any, stored: Array) -> Array:
    tables = library().pixels
    if dataset.BitsAllocated == 1:  # a segmentation
        return stored.astype(bool)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours: Array = tables.apply_color_lut(stored, dataset)
        # Ultrasound allows RGB only with 8 bits (PS3.3, C.8.5.6), though its palettes have 16.
        if stored.itemsize > 1:
            return colours
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    if dataset.get("ModalityLUTSequence"):
        return np.asarray(tables.apply_modality_lut(stored, dataset))
    slope, intercept = rescale(dataset)
    if np.all(slope == 1) and not np.any(intercept):
        return stored
    return np.asarray(stored * slope + intercept, np.result_type(stored.dtype, np.float32))


def set_values(dataset: Any, source: Any, pixels: Array) -> None:
    """Store real values in `dataset`, which is a copy of `source`, in the way that it did."""
    for keyword in FLOAT_DATA:
        if keyword in source:
            slope, intercept = rescale(source)
            floats = ((pixels - intercept) / slope).astype(f"<f{source.BitsAllocated // 8}")
            dataset[keyword].value = floats.tobytes()
            return
    colour = pixels.ndim == (4 if frame_count(source) > 1 else 3)
    bits = source.BitsStored
    if source.PhotometricInterpretation == "PALETTE COLOR" or source.get("ModalityLUTSequence"):
        bits = 8 * pixels.itemsize  # denoised values are not in the table, so they are stored as they are
        for keyword in [element.keyword for element in source if "PaletteColor" in element.keyword]:
            del dataset[keyword]
        if table := dataset.pop("ModalityLUTSequence", None):
            dataset.RescaleSlope = 1
            dataset.RescaleIntercept = 0
            dataset.RescaleType = table[0].get("ModalityLUTType") or "US"
    elif not colour:
        slope, intercept = rescale(source)
        stored = stored_values(source)
        lowest = -(2 ** (bits - 1)) if source.PixelRepresentation else 0
        values = np.clip(np.rint((pixels - intercept) / slope), lowest, lowest + 2**bits - 1)
        pixels = store(values, stored, source.get("PixelPaddingValue"), stored.dtype.newbyteorder("="))
    dataset.pop("PixelData")
    content = pixels.astype(pixels.dtype.newbyteorder("<")).tobytes()
    dataset.add_new("PixelData", "OB" if pixels.itemsize == 1 else "OW", content + bytes(len(content) % 2))
    dataset.BitsAllocated = 8 * pixels.itemsize
    dataset.BitsStored = bits
    dataset.HighBit = bits - 1
    dataset.PixelRepresentation = int(pixels.dtype.kind == "i")
    if colour:
        dataset.PhotometricInterpretation = "RGB"
        dataset.SamplesPerPixel = 3
        dataset.PlanarConfiguration = 0
