"""Compare what was written with what should have been, and name every loss."""

import math

from autotune.core.numbers import short
from autotune.io.picture import Picture

_CLOSE = 1e-3  # formats store lengths as fractions, text or single precision


def faults(wanted: Picture, found: Picture) -> list[str]:
    """Return the differences that make the output wrong."""
    if len(found.images) != len(wanted.images):
        return [f"{len(found.images)} images in place of {len(wanted.images)}"]
    wrong = []
    for before, after in zip(wanted.images, found.images, strict=True):
        if _extents(before) != _extents(after) and not _same_plane(before, after):
            wrong.append(f"shape {after.pixels.shape} in place of {before.pixels.shape}")
        if before.colours != after.colours:
            wrong.append(f"{after.colours or 'plain'} colours in place of {before.colours or 'plain'}")
    return wrong


def losses(wanted: Picture, found: Picture) -> list[str]:
    """Return, in words, what the output does not keep."""
    lost = ["thumbnail or mask"] * (len(found.others) < len(wanted.others))
    for before, after in zip(wanted.images, found.images, strict=True):
        sizes = " x ".join(f"{short(size)}" for size in before.spacing.values())
        kept = {
            f"pixel size ({sizes} µm)": all(
                _close(size, after.spacing.get(axis)) for axis, size in before.spacing.items()
            ),
            "resolution": not before.dpi or all(map(_close, before.dpi, after.dpi or (None, None))),
            "ICC profile": not before.icc or before.icc == after.icc,
            "EXIF data": not before.exif or bool(after.exif),
            f"no-data value ({before.nodata})": before.nodata is None
            or math.isnan(before.nodata)
            or _close(before.nodata, after.nodata),
            "mask of missing pixels": before.mask is None or after.mask is not None,
            "channel names": not before.channel_names or before.channel_names == after.channel_names,
            f"precision beyond {after.bits} bits": not after.bits or (before.bits or 16) <= after.bits,
            "transparency": after.alpha >= before.alpha,
            f"axes ({before.axes})": _named_axes(before) <= _named_axes(after),
        }
        lost += [words for words, holds in kept.items() if not holds] + sorted(before.extras - after.extras)
    return list(dict.fromkeys(lost))


def _extents(picture: Picture) -> list[int]:
    """Formats order axes in their own ways, and drop those of length 1."""
    return sorted(length for length in picture.pixels.shape if length > 1)


def _same_plane(before: Picture, after: Picture) -> bool:
    """Photo formats may store grey as three equal samples, or drop transparency that is not used."""
    if not {before.axes, after.axes} <= {"YX", "YXS"} or before.pixels.shape[:2] != after.pixels.shape[:2]:
        return False
    wanted, found = (each.sizes().get("S", 1) - each.alpha for each in (before, after))
    return wanted == found or (wanted, found) == (1, 3)


def _named_axes(picture: Picture) -> set[tuple[str, int]]:
    pairs = zip(picture.axes or "", picture.pixels.shape, strict=False)
    return {(letter, length) for letter, length in pairs if letter in "TC" and length > 1}


def _close(wanted: float, found: float | None) -> bool:
    return found is not None and math.isclose(wanted, found, rel_tol=_CLOSE)
