"""How denoising changed what a scientist would measure: the mean, and the flux of small bright objects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image import spots
from autotune.image.crops import scattered
from autotune.noise.model import NoiseModel
from autotune.prepare.flux import filter_sigma, grey_planes

_LOSS = 0.15  # of a spot's flux, from which the user is warned
# Significances, in sigmas of the matched filter.
_DETECTED = 4
_BRIGHT = 8  # denoisers keep nearly all of a spot that stands out by twice the threshold
# Radii, in widths of a spot.
_APERTURE = 2.5  # holds 96% of a Gaussian's light
_BACKGROUND_RING = 4
_FEWEST = 4  # spots, beyond five times as many as chance gives, since shot noise is skewed
_AMONG_PEAKS = 0.25  # with a smaller share of all peaks, they are only the corners and glints of other things
# Of the pieces of a large image in which spots are measured.
_SIDE = 256
_PIXELS = 300_000


@dataclass(frozen=True)
class SpotClass:
    brightness: str  # "faint" or "bright"
    count: int
    flux: float  # the median in the input, above the background
    flux_kept: float  # the output's share of the input's


@dataclass(frozen=True)
class IntensityChange:
    mean_before: float
    mean_after: float
    spots: tuple[SpotClass, ...]

    @classmethod
    def of(cls, before: Sequence[Array], after: Sequence[Array], noise: NoiseModel) -> "IntensityChange":
        """Compare frames, which have NaN at missing pixels. `noise` is in their units."""
        inputs = _planes(before)
        outputs = _planes(after)
        sums = np.zeros(3)
        for first, second in zip(inputs, outputs, strict=True):
            known = np.isfinite(first) & np.isfinite(second)
            sums += first.sum(dtype=float, where=known), second.sum(dtype=float, where=known), known.sum()
        *size, channels = inputs[0].shape
        size = size if math.prod(size) <= _PIXELS else np.minimum(size, _SIDE).tolist()
        crops = scattered(inputs, tuple(size), min(_PIXELS // math.prod(size), 32))
        given = grey_planes(np.array([inputs[index][window] for index, window in crops], float))
        output = grey_planes(np.array([outputs[index][window] for index, window in crops], float))
        first_mean, second_mean = (sums[:2] / max(sums[2], 1)).tolist()
        return cls(first_mean, second_mean, _spot_classes(given, output, noise, channels))

    @property
    def mean_change(self) -> float | None:
        return self.mean_after / self.mean_before - 1 if self.mean_before else None

    def columns(self) -> dict[str, Any]:
        kept = {group.brightness: group.flux_kept for group in self.spots}
        return {"mean_change": self.mean_change} | {
            f"{name}_flux_kept": kept.get(name) for name in ("faint", "bright")
        }

    def __str__(self) -> str:
        words = f"the mean goes from {short(self.mean_before)} to {short(self.mean_after)}"
        if self.mean_change is not None and abs(self.mean_change) <= 1:
            words += f" ({self.mean_change:+z.1%})"
        found = [
            f"{group.count} {group.brightness} spots keep {group.flux_kept:.0%} of their flux"
            for group in self.spots
        ]
        return "; ".join([words, *(found or ["no small bright spots were found"])])

    def warning(self, remedy: str = "pass") -> Diagnostic | None:
        worst = min(self.spots, key=lambda group: group.flux_kept, default=None)
        if not worst or worst.flux_kept > 1 - _LOSS:
            return None
        return Diagnostic(
            f"Small {worst.brightness} spots keep only {worst.flux_kept:.0%} of their flux, and "
            "fainter ones less, which "
            f'distorts ratios. Measure on the input, or {remedy} preserve="flux".',
            "flux-lost",
            flux_kept=worst.flux_kept,
        )


def _planes(frames: Sequence[Array]) -> list[Array]:
    return [plane for frame in frames for plane in frame.reshape(-1, *frame.shape[-3:])]


def _spot_classes(given: Array, output: Array, noise: NoiseModel, channels: int) -> tuple[SpotClass, ...]:
    """Aperture photometry, with the background taken from a ring in the output."""
    if not noise.sigma or given.shape[-2] == 1:  # a signal has no spots
        return ()
    width = spots.likeliest_width(given[:4], lambda width: filter_sigma(noise, width, channels))
    reach = math.ceil((_BACKGROUND_RING + 0.5) * width)
    y, x = np.indices((2 * reach + 1,) * 2).reshape(2, -1) - reach
    aperture = np.hypot(y, x) <= _APERTURE * width
    ring = np.abs(np.hypot(y, x) / width - _BACKGROUND_RING) < 0.5
    rows = []
    total = 0
    for before, after in zip(given, output, strict=True):
        peaks = spots.peaks(before, width, filter_sigma(noise, width, channels), _DETECTED)
        around = tuple(
            (centre[peaks.alone, None] + offset).clip(0, length - 1)
            for centre, offset, length in zip(peaks[:2], (y, x), before.shape, strict=True)
        )
        background = np.median(after[around][:, ring], axis=1, keepdims=True)
        fluxes = [(plane[around][:, aperture] - background).sum(1) for plane in (before, after)]
        total += len(peaks.alone)
        rows.append(np.array([peaks.significance[peaks.alone], *fluxes]))
    significance, flux, left = np.hstack(rows)
    if len(flux) < _AMONG_PEAKS * total:
        return ()
    faint = significance < _BRIGHT
    classes = []
    for name, members, least in (("faint", faint, _DETECTED), ("bright", ~faint, _BRIGHT)):
        count = int(members.sum())
        if count >= _FEWEST + 5 * spots.by_chance(given.size, width, least) and flux[members].sum() > 0:
            kept = float(left[members].sum() / flux[members].sum())
            classes.append(SpotClass(name, count, float(np.median(flux[members])), kept))
    return tuple(classes)
