"""Compare what was written with what should have been, and name every loss."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.io.picture import Picture

_COMPARED = 300_000  # values, whose means stand for the whole image's
_CLOSE = 1e-3  # formats store lengths as fractions, text or single precision


def faults(wanted: Picture, written: Picture) -> list[str]:
    """Return the differences that make the output wrong."""
    if len(written.images) != len(wanted.images):
        return [f"{len(written.images)} images in place of {len(wanted.images)}"]
    wrong = []
    for before, after in zip(wanted.images, written.images, strict=True):
        if _extents(before) != _extents(after) and not _same_plane(before, after):
            wrong.append(f"shape {after.pixels.shape} in place of {before.pixels.shape}")
        if before.colours != after.colours:
            wrong.append(f"{after.colours or 'plain'} colours in place of {before.colours or 'plain'}")
        if after.affine is not None and not _same_affine(before.affine, after.affine):
            wrong.append("an orientation or position that the input does not have")
        if after.cicp not in (None, before.cicp):
            wrong.append("a colour space that the input does not have")
        if after.alpha and after.premultiplied != before.premultiplied:
            wrong.append("its transparency applied in the wrong way")
    return wrong


def additions(wanted: Picture, written: Picture) -> list[str]:
    """Return, in words, what the output says and the input does not."""
    said = []
    for before, after in zip(wanted.images, written.images, strict=True):
        sizes = [
            axis for axis in after.spacing if axis not in before.spacing and after.sizes().get(axis, 1) > 1
        ]
        if sizes:
            said.append(f"states a step along {' and '.join(sizes)}, which the input does not give")
        gone = [letter for letter, _ in _named_axes(before) - _named_axes(after)]
        if gone and "Z" in (after.axes or "") and "Z" not in (before.axes or ""):
            said.append(f"has the input's {gone[0]} axis as Z, though it is not depth")
    return list(dict.fromkeys(said))


def losses(wanted: Picture, written: Picture) -> list[str]:
    """Return, in words, what the output does not keep."""
    lost = ["thumbnail or mask"] if len(written.others) < len(wanted.others) else []
    for before, after in zip(wanted.images, written.images, strict=True):
        lost += _lost_fields(before, after)
        lost += sorted(before.extras - after.extras)
    return list(dict.fromkeys(lost))


def _lost_fields(before: Picture, after: Picture) -> Iterator[str]:
    if not all(_close(size, after.spacing.get(axis)) for axis, size in before.spacing.items()):
        yield f"pixel size ({' x '.join(map(short, before.spacing.values()))} µm)"
    if before.affine is not None and after.affine is None:
        yield "orientation and position"
    if before.interval and not _close(before.interval, after.interval):
        yield f"time step ({short(before.interval)} s)"
    if before.cicp != after.cicp:
        yield f"colour space ({_named_space(before.cicp)}), so its colours will look wrong"
    if before.inverted and not (after.inverted or after.flipped):
        yield "inverted greys (the lowest value is white), so it shows as a negative"
    if not _same_means(before, after):
        yield "mean values"
    if before.dpi and not all(map(_close, before.dpi, after.dpi or (None, None))):
        yield "resolution"
    if before.icc and before.icc != after.icc:
        yield "ICC profile"
    if before.exif and not after.exif:
        yield "EXIF data"
    has_nodata = before.nodata is not None and not math.isnan(before.nodata)
    if has_nodata and not _close(before.nodata or 0, after.nodata):
        yield f"no-data value ({before.nodata})"
    if before.mask is not None and after.mask is None:
        yield "mask of missing pixels"
    if before.channel_names and before.channel_names != after.channel_names:
        yield "channel names"
    if after.bits and (before.bits or 16) > after.bits:
        yield f"precision beyond {after.bits} bits"
    if after.alpha < before.alpha:
        yield "transparency"
    if not before.relabelled and _named_axes(before) - _named_axes(after):
        yield f"axes ({before.axes})"


def _same_affine(wanted: Array | None, written: Array) -> bool:
    return wanted is not None and np.allclose(wanted, written, _CLOSE, _CLOSE)


def _extents(picture: Picture) -> list[int]:
    """Formats order axes in their own ways, and drop those of length 1."""
    return sorted(length for length in picture.pixels.shape if length > 1)


def _same_plane(before: Picture, after: Picture) -> bool:
    """Photo formats may store grey as three equal samples, or drop transparency that is not used."""
    if not {before.axes, after.axes} <= {"YX", "YXS"} or before.pixels.shape[:2] != after.pixels.shape[:2]:
        return False
    wanted, written = (picture.sizes().get("S", 1) - picture.alpha for picture in (before, after))
    return wanted == written or (wanted, written) == (1, 3)


def _named_axes(picture: Picture) -> set[tuple[str, int]]:
    pairs = zip(picture.axes or "", picture.pixels.shape, strict=False)
    return {(letter, length) for letter, length in pairs if letter in "TCEQ" and length > 1}


def _named_space(cicp: tuple[int, int] | None) -> str:
    primaries, transfer = cicp or (1, 13)
    gamut = {1: "Rec. 709", 9: "Rec. 2020", 12: "Display P3"}.get(primaries, f"primaries {primaries}")
    return f"{gamut}, " + {13: "sRGB curve", 16: "PQ", 18: "HLG"}.get(transfer, f"transfer {transfer}")


def _same_means(before: Picture, after: Picture) -> bool:
    """Swapped channels, a wrong sign or a wrong scale move a channel's mean. Lossy coding does not."""
    alike = (before.axes, before.pixels.shape) == (after.axes, after.pixels.shape) and not before.inverted
    if not (alike and isinstance(before.pixels, np.ndarray) and isinstance(after.pixels, np.ndarray)):
        return True
    samples = before.pixels.shape[-1] if (before.axes or "").endswith("S") else 1
    step = before.pixels.size // _COMPARED + 1

    def sample(picture: Picture) -> Any:
        return np.ma.masked_invalid(picture.pixels.reshape(-1, samples)[::step].real.astype(float))

    wanted = sample(before)
    written = sample(after)
    slack = 0.05 * (wanted.ptp() + abs(wanted.mean())) + 1
    return not np.ma.filled(abs(wanted.mean(0) - written.mean(0)) > slack, False).any()


def _close(wanted: float, written: float | None) -> bool:
    return written is not None and math.isclose(wanted, written, rel_tol=_CLOSE)
