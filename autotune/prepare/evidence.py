"""Decide the plain noise from the strongest evidence there is. Nothing corrects it afterwards.

In order: what the user states, a second exposure or a flat region, the stack's own frames, the image alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image.crops import Crop, scattered
from autotune.image.local import local_mean
from autotune.noise import provenance
from autotune.noise.depth import from_neighbours
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel
from autotune.noise.region import from_region
from autotune.noise.repeats import fit_pairs
from autotune.noise.tiles import MOST_PIXELS, TILE, prefers_opponent
from autotune.prepare.prepared_image import PreparedImage

NAMED = ("rician", "speckle", "mosaic", "periodic", "rings", "scars")  # what `noise=` may be
_RUN = (6, TILE, TILE)  # slices, rows and columns: enough slices to see a correlation fade
_SMALLEST_REGION = 8  # pixels a side, which give sigma to about a tenth
UNCHECKED = "unchecked"  # among the requested kinds: a stated noise is not compared with the image
# The ratio of variances that is worth a warning, if the estimate's uncertainty does not cover it.
_CONTRADICTS = 2.0
_CONFIRMS = 1.25  # the estimator seldom errs upwards by more than this ratio of variances, or 1 dB
_SHARED = 0.17  # of the difference's variance: a mean of six has this much, and a clean scene's grain less
_MOST_UNCERTAINTY = 100.0  # it already means that the level is not known at all


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the user knows about the noise."""

    noise: Any = None  # as given to `tune`
    region: tuple[slice, slice] | None = None
    repeat: Array | None = None  # laid out like the image

    def of_channel(self, index: int, count: int, repeat: Array | None) -> "Evidence":
        noise = self.noise
        if isinstance(noise, NoiseModel) and not noise.opponent and len(noise.components) == count:
            noise = replace(noise, components=noise.components[index : index + 1], opponent=True)
        return replace(self, noise=noise, repeat=repeat)


def checked_noise(noise: Any) -> NoiseModel | str | None:
    if isinstance(noise, Real):
        return replace(NoiseModel.white(float(noise)), evidence=provenance.STATED_SIGMA)
    if noise is None or isinstance(noise, NoiseModel):
        return noise
    if isinstance(noise, str) and noise.lower() in NAMED:
        return noise.lower()
    raise AutotuneError(
        f"noise= must be a sigma, a model or one of {', '.join(NAMED)}; for other frames, use "
        "NoiseModel.from_frames"
    )


def checked_region(region: Any, axes: str, shape: Sequence[int]) -> tuple[slice, slice] | None:
    """Read `noise_region`: rows and columns, or a slice for every axis."""
    if region is None:
        return None
    parts = [part for part in region if part is not ...] if isinstance(region, tuple) else []
    are_spans = all(isinstance(part, slice) and part.step in (None, 1) for part in parts)
    if len(parts) not in (2, len(axes)) or not are_spans:
        raise AutotuneError("noise_region= must be rows and columns, such as np.s_[0:64, 100:200]")
    spans = dict(zip("YX" if len(parts) == 2 else axes, parts, strict=True))
    sizes = dict(zip(axes, shape, strict=True))
    rows, columns = (range(sizes[letter])[spans[letter]] for letter in "YX")
    if min(len(rows), len(columns)) < _SMALLEST_REGION:
        raise AutotuneError(
            f"noise_region= holds {len(rows)} x {len(columns)} of the image's {sizes['Y']} x "
            f"{sizes['X']} pixels: it is empty or too small, as the least is {_SMALLEST_REGION} x "
            f"{_SMALLEST_REGION}"
        )
    return slice(rows.start, rows.stop), slice(columns.start, columns.stop)


def plain_noise(
    image: PreparedImage, region: tuple[slice, slice] | None = None, repeats: Sequence[Array] = ()
) -> tuple[NoiseModel, list[str]]:
    """Return the noise that the steps leave, and warnings. `repeats` are a second exposure's frames."""
    frames = image.frames
    if image.stated_noise:
        return _stated(image.stated_noise, image)
    if image.photon_gain:
        return image.noise, []
    size = tuple(np.minimum(frames[0].shape[:-1], _RUN[-frames[0].ndim + 1 :]).tolist())
    count = max(1, 2 * MOST_PIXELS // math.prod(size))
    if repeats:
        crops = scattered(frames, size, count)
        first = _planes(image, crops)
        second = _planes(replace(image, frames=repeats), crops)
        _check_independent(first, second)
        components, opponent, uncertainty = fit_pairs(first, second)
        model = NoiseModel(components, opponent, uncertainty=uncertainty, evidence=provenance.SECOND_EXPOSURE)
        return model, []
    if region:
        window = (*(slice(length) for length in size[:-2]), *region)
        crops = [(index, window) for index in range(0, len(frames), len(frames) // 8 + 1)]
        return from_region(list(_planes(image, crops)), image.noise)
    if frames[0].ndim == 4 and len(frames[0]) > 1:
        runs = np.stack([image.cut(*crop) for crop in scattered(frames, size, count)])
        return from_neighbours(runs, image.noise), []
    return image.noise, []


def _planes(image: PreparedImage, crops: Sequence[Crop]) -> Array:
    """Return the prepared crops as (plane, Y, X, channel)."""
    pieces = np.array([image.cut(*crop) for crop in crops])
    return pieces.reshape(-1, *pieces.shape[-3:])


def _check_independent(first: Array, second: Array) -> None:
    """The noise of each exposure is part of their difference, unless the other one holds it too.

    A mean that includes the image has no covariance with its difference from it. Nor has a clean image,
    but that shows no noise either.
    """
    difference = first - second
    detail = difference - local_mean(difference, 2)
    power = np.nansum(detail**2)
    if not power:
        return
    variance = float(np.nanvar(difference))
    for exposure, sign in ((first, 1), (second, -1)):
        own = sign * np.nansum(detail * (exposure - local_mean(exposure, 2))) / power
        if own < _SHARED / 2 and estimate(list(exposure)).model.sigma ** 2 > _SHARED * variance:
            raise AutotuneError(
                "the image in repeat= shares noise with this one, as a mean that includes it does: it must "
                "be independent, so leave this image out of the mean"
            )


def _stated(noise: NoiseModel, image: PreparedImage) -> tuple[NoiseModel, list[str]]:
    """A stated noise is obeyed. If the image contradicts it, the gain is widened, with a warning."""
    pixels = image.pixels
    if not np.isfinite(pixels).any():
        return noise, []
    if noise.calibration:
        noise = _calibrated(noise, pixels)
    if not noise.sigma or UNCHECKED in image.requested:
        return noise, []
    return compared_with_seen(noise, image.estimate.model, image.brightness)


def compared_with_seen(
    noise: NoiseModel, blind: NoiseModel, brightness: Array
) -> tuple[NoiseModel, list[str]]:
    stated, seen = (math.sqrt(np.nanmean(model.level(brightness) ** 2)) for model in (noise, blind))
    words = f"shows a sigma of about {short(seen, 3)}. Check the units"
    smaller, larger = sorted((stated**2, seen**2))
    # A scene can only add to the finest detail, so a noise that has too much of it is wrong as well.
    finest = stated**2 * _finest_power(noise)
    finest_seen = seen**2 * _finest_power(blind)
    if finest * smaller > finest_seen * larger and finest > _CONTRADICTS**2 * finest_seen:
        smaller = finest_seen
        larger = finest
        words = f"shows {blind}. Give only the sigma"
    if larger <= smaller * max(_CONTRADICTS, (1 + blind.uncertainty) ** 2):
        return noise, []
    uncertainty = larger / smaller - 1 if larger < smaller * (1 + _MOST_UNCERTAINTY) else _MOST_UNCERTAINTY
    return replace(noise, uncertainty=uncertainty), [
        Diagnostic(
            f"The stated noise, sigma {short(stated, 3)}, is used, but the image contradicts it: it "
            f"{words}, or leave the noise to be estimated.",
            "noise-contradicted",
            stated=stated,
            seen=seen,
        )
    ]


def _finest_power(noise: NoiseModel) -> float:
    """The relative power above a quarter of a cycle per pixel."""
    return float(noise.spectrum((16, 16))[4:13, 4:13].mean())


def at_level(blind: NoiseModel, seen: float, sigma: float) -> NoiseModel | None:
    """Return the image's own model at a stated level. `seen` is its sigma in the image's units.

    If the image shows clearly more than was stated, its scene was taken for noise, and its model is void.
    """
    if not sigma**2 / _MOST_UNCERTAINTY < seen**2 <= _CONFIRMS * sigma**2:
        return None
    factor = (sigma / seen) ** 2
    # Only noise that follows the brightness is skewed by more than the estimate's own error.
    components = tuple(
        replace(part.scaled(factor), skew=0.0 if part.kind == "uniform" else part.skew)
        for part in blind.components
    )
    # The level is now known, but not the spectrum of what the image did not show.
    uncertainty = max(factor - 1, blind.uncertainty if blind.correlation_length else 0)
    return replace(
        blind,
        components=components,
        uncertainty=uncertainty,
        texture_risk=0.0,
        evidence=provenance.STATED_SIGMA,
    )


def _calibrated(noise: NoiseModel, pixels: Array) -> NoiseModel:
    """State sigma at the image's own brightness, and at each channel's if those differ much."""
    calibration = noise.calibration
    assert calibration
    if prefers_opponent(np.nan_to_num(pixels)):
        component = calibration.component(float(np.nanmean(pixels)), skewed=pixels.shape[-1] == 1)
        return replace(noise, components=(component,), opponent=True)
    levels = np.nanmean(pixels, axis=(0, 1, 2)).tolist()
    components = tuple(calibration.component(level, skewed=True) for level in levels)
    return replace(noise, components=components, opponent=False)
