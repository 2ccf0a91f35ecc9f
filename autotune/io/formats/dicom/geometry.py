"""Where the frames of a DICOM file or series lie in the patient, and in time (PS3.3, C.7.6.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.core.words import applicable
from autotune.io.formats.dicom.values import frame_count, of_frames

_TO_RAS = np.diag([-1.0, -1, 1, 1])  # DICOM's axes run to the patient's left, back and head
_SAME = 0.01  # mm, as positions are stored as rounded text
_IMAGES_IN_MOSAIC = 0x0019100A  # Siemens's private tag


@dataclass(frozen=True, eq=False)
class Arrangement:
    order: Array  # the frames' indices, in the shape of the leading axes
    axes: str
    spacing: dict[str, float] = field(default_factory=dict)
    affine: Array | None = None
    interval: float | None = None
    note: str = ""


def arrange(datasets: Sequence[Any]) -> Arrangement:
    """Order the frames of one file, or of the files of a series."""
    first = datasets[0]
    count = sum(map(frame_count, datasets))
    measures = of_frames(first, "PixelMeasuresSequence")[0]
    indices = np.arange(count)
    sizes = measures.get("PixelSpacing") or first.get("ImagerPixelSpacing") or ()
    spacing = {axis: 1e3 * abs(float(size)) for axis, size in zip("YX", sizes, strict=False) if size}
    thickness = abs(float(measures.get("SpacingBetweenSlices") or measures.get("SliceThickness") or 0))
    directions, positions = _placed(datasets)
    if directions is None or positions is None:
        if count == 1:
            return Arrangement(indices[0], "", spacing)
        if len(datasets) > 1 or "FrameTime" in first or "FrameTimeVector" in first:
            seconds = float(first.get("FrameTime") or 0) / 1e3
            return Arrangement(indices, "T", spacing, interval=seconds or None)
        return Arrangement(indices, "Z", spacing | ({"Z": 1e3 * thickness} if thickness else {}))
    if np.ptp(directions, axis=0).max() > _SAME:
        note = "The frames face different ways, so they are not a volume."
        return Arrangement(indices, "Q", spacing, note=note)
    normal = np.cross(*directions[0])
    depths = positions @ normal
    starts = np.sort(depths)[np.r_[True, np.diff(np.sort(depths)) > _SAME]]
    slices = np.searchsorted(starts, depths + _SAME / 2) - 1
    if np.ptp(np.bincount(slices)):
        note = "Some slice positions are repeated more often than others, so the frames are not a volume."
        return Arrangement(indices, "Q", spacing, note=note)
    times = [
        int(frame.get("TemporalPositionIndex") or frame.get("TemporalPositionIdentifier") or 0)
        for dataset in datasets
        for frame in of_frames(dataset, "FrameContentSequence")
    ]
    order = np.lexsort((times, slices)).reshape(len(starts), -1).T
    axes = "".join(applicable({"T": len(order) > 1, "Z": len(starts) > 1}))
    steps = np.diff(positions[order[0]], axis=0) if len(starts) > 1 else normal[None] * (thickness or 1)
    if np.ptp(steps, axis=0).max() > max(2 * _SAME, 0.01 * np.abs(steps).max()):
        low = short(np.diff(starts).min(), 3)
        high = short(np.diff(starts).max(), 3)
        note = (
            f"The steps between slices are uneven, from {low} to {high} mm. Only DICOM keeps their positions."
        )
        return Arrangement(order.squeeze(), axes, spacing, note=note)
    affine = None
    if len(spacing) == 2:
        along_rows, along_columns = directions[0] * [[spacing["X"]], [spacing["Y"]]] / 1e3
        columns = np.column_stack([along_rows, along_columns, steps.mean(0), positions[order[0, 0]]])
        affine = _TO_RAS @ np.vstack([columns, [0, 0, 0, 1]])
    if "Z" in axes:
        spacing["Z"] = 1e3 * float(np.linalg.norm(steps.mean(0)))
    interval = float(first.get("TemporalResolution") or first.get("FrameTime") or 0) / 1e3
    return Arrangement(order.squeeze(), axes, spacing, affine, interval if interval and "T" in axes else None)


def _placed(datasets: Sequence[Any]) -> tuple[Array | None, Array | None]:
    """Return each frame's row and column directions and first pixel's position, if all are known."""

    def of_all_frames(keyword: str, group: str) -> list[Any]:
        return [frame.get(keyword) for dataset in datasets for frame in of_frames(dataset, group)]

    directions = of_all_frames("ImageOrientationPatient", "PlaneOrientationSequence")
    positions = of_all_frames("ImagePositionPatient", "PlanePositionSequence")
    if not all(directions + positions):
        return None, None
    turned = np.array(directions, float).reshape(-1, 2, 3)
    placed = np.array(positions, float)
    first = datasets[0]
    if frame_count(first) > 1 and (offsets := first.get("GridFrameOffsetVector")):  # of a radiotherapy dose
        return turned, placed + np.outer(np.array(offsets, float) - offsets[0], np.cross(*turned[0]))
    if frame_count(first) > 1 and "PerFrameFunctionalGroupsSequence" not in first:
        return None, None  # only the first frame is placed
    return turned, placed


def is_mosaic(dataset: Any) -> bool:
    return "MOSAIC" in dataset.get("ImageType", ())


def mosaic_slices(dataset: Any) -> int:
    """How many slices a Siemens mosaic holds side by side, or 0 if it cannot be cut into them."""
    if not is_mosaic(dataset) or _IMAGES_IN_MOSAIC not in dataset:
        return 0
    count = dataset[_IMAGES_IN_MOSAIC].value
    count = int.from_bytes(count, "little") if isinstance(count, bytes) else int(count)
    side = math.ceil(math.sqrt(count))
    return count if count > 1 and not dataset.Rows % side and not dataset.Columns % side else 0


def mosaic_tiles(mosaic: Array, count: int) -> list[Array]:
    """Return views of the slices."""
    side = math.ceil(math.sqrt(count))
    return [tile for row in np.split(mosaic, side) for tile in np.split(row, side, axis=1)][:count]
