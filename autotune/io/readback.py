"""Compare what was written with what should have been, and name every loss."""

import math

import numpy as np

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
        if after.affine is not None and (
            before.affine is None or not np.allclose(before.affine, after.affine, _CLOSE, _CLOSE)
        ):
            wrong.append("an orientation or position that the input does not have")
        if after.cicp not in (None, before.cicp):
            wrong.append("a colour space that the input does not have")
        if after.alpha and after.premultiplied != before.premultiplied:
            wrong.append("its transparency applied in the wrong way")
    return wrong


def additions(wanted: Picture, found: Picture) -> list[str]:
    """Return, in words, what the output says and the input does not."""
    said = []
    for before, after in zip(wanted.images, found.images, strict=True):
        if sizes := [
            axis for axis in after.spacing if axis not in before.spacing and after.sizes().get(axis, 1) > 1
        ]:
            said.append(f"states a step along {' and '.join(sizes)}, which the input does not give")
        gone = [letter for letter, _ in _named_axes(before) - _named_axes(after)]
        if gone and "Z" in (after.axes or "") and "Z" not in (before.axes or ""):
            said.append(f"has the input's {gone[0]} axis as Z, though it is not depth")
    return list(dict.fromkeys(said))


def losses(wanted: Picture, found: Picture) -> list[str]:
    """Return, in words, what the output does not keep."""
    lost = ["thumbnail or mask"] * (len(found.others) < len(wanted.others))
    for before, after in zip(wanted.images, found.images, strict=True):
        sizes = " x ".join(f"{short(size)}" for size in before.spacing.values())
        kept = {
            f"pixel size ({sizes} µm)": all(
                _close(size, after.spacing.get(axis)) for axis, size in before.spacing.items()
            ),
            "orientation and position": before.affine is None or after.affine is not None,
            f"time step ({short(before.interval or 0)} s)": not before.interval
            or _close(before.interval, after.interval),
            f"colour space ({_named_space(before.cicp)}), so its colours will look wrong": before.cicp
            == after.cicp,
            "inverted greys (the lowest value is white), so it shows as a negative": not before.inverted
            or after.inverted
            or after.flipped,
            "mean values": _same_means(before, after),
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
            f"axes ({before.axes})": before.relabelled or _named_axes(before) <= _named_axes(after),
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
    rows = (
        each.pixels.reshape(-1, samples)[:: before.pixels.size // 300_000 + 1].real
        for each in (before, after)
    )
    wanted, found = (np.ma.masked_invalid(each.astype(float)) for each in rows)
    slack = 0.05 * (wanted.ptp() + abs(wanted.mean())) + 1
    return not np.ma.filled(abs(wanted.mean(0) - found.mean(0)) > slack, False).any()


def _close(wanted: float, found: float | None) -> bool:
    return found is not None and math.isclose(wanted, found, rel_tol=_CLOSE)
