"""Decide an image's noise: its kinds, and the plain noise that their steps leave."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError, warn
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array
from autotune.image.complex_values import as_parts, axes_of_parts, is_complex
from autotune.image.gaps import checked_nodata, hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout, as_given
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.noise.oblique import is_oblique
from autotune.noise.phase import is_wrapped_phase
from autotune.prepare.evidence import at_level, checked_noise, checked_region, compared_with_seen, plain_noise
from autotune.prepare.inspection import STATED_SIGMA, Inspection
from autotune.prepare.kind import Kind
from autotune.prepare.kinds import KINDS
from autotune.prepare.kinds.fill import Fill
from autotune.prepare.kinds.hot_pixels import REMOVE
from autotune.prepare.kinds.mosaic import Mosaic
from autotune.prepare.step import Separation, Step

_LARGEST = 1e100  # the third power of a value must fit a float


@dataclass(frozen=True)
class Survey:
    steps: Sequence[Step]
    noise: NoiseModel  # what the denoiser sees
    warnings: Sequence[str] = ()

    @property
    def described(self) -> NoiseModel:
        """The noise in the image's own units, with the kinds in words."""
        noise = self.noise
        for step in reversed(self.steps):
            noise = step.in_image_units(noise)
        return replace(noise, kinds=tuple((step.name, step.words()) for step in self.steps))

    @property
    def unprepared(self) -> NoiseModel:
        """The same, for a denoiser that gets no steps."""
        kinds = tuple((step.name, f"{step.name}: found, and left to the denoiser") for step in self.steps)
        return replace(self.described, kinds=kinds)


@single_blas_thread()
def survey(
    frames: Sequence[Array],
    noise: Any = None,
    *,
    named: Collection[str] = (),
    without: Collection[str] = (),
    places: Sequence[Place] = (),
    region: tuple[slice, slice] | None = None,
    repeats: Sequence[Array] = (),
    images: Sequence[Sequence[int]] = (),
) -> Survey:
    """`noise`, `region` and `repeats` are the user's evidence.

    `named` are further kinds that they asked for, and `without` kinds to pass over. In a set, `images` has
    the indices of each image's frames.
    """
    noise = checked_noise(noise)
    given = noise if isinstance(noise, NoiseModel) else None
    asked = [noise] if isinstance(noise, str) else [name for name, _ in given.kinds] if given else []
    places = places or [Place.of((), frames[0].shape)] * len(frames)
    inspection = Inspection(frames, places, frozenset([*asked, *named]), given)
    if given and given.sigma and given.evidence == STATED_SIGMA and "unchecked" not in named:
        inspection = replace(inspection, named=inspection.named | {STATED_SIGMA})
        blind = _surveyed(replace(inspection, given=None), without, images)
        seen = blind.described
        if levelled := at_level(blind.noise, seen.sigma, given.sigma):
            _, warnings = compared_with_seen(
                Survey(blind.steps, levelled).described, seen, inspection.brightness
            )
            return Survey(blind.steps, levelled, [*warnings, *blind.warnings])
    return _surveyed(inspection, without, images, region, repeats)


def _surveyed(
    inspection: Inspection,
    without: Collection[str],
    images: Sequence[Sequence[int]],
    region: tuple[slice, slice] | None = None,
    repeats: Sequence[Array] = (),
) -> Survey:
    given = inspection.given
    members = [inspection.of_frames(indices) for indices in images]
    sightings: list[str] = []
    for kind in KINDS if np.isfinite(inspection.pixels).any() else ():
        if kind.name not in without and (step := _recognised(kind, inspection, members)):
            inspection = inspection.after(step)
            members = [member.after(step) for member in members]
        elif not inspection.rules_out(kind.name) and (seen := kind.sighting(inspection)):
            sightings.append(Diagnostic(seen, "possible-kind", kind=kind.name))
        if kind is Fill and np.nanmax(np.abs(inspection.pixels), initial=0) > _LARGEST:
            raise AutotuneError(
                f"the image has values beyond {_LARGEST:g}: scale it down, or name them as nodata"
            )
    model, warnings = plain_noise(inspection, region, repeats)
    if not given and is_oblique(inspection.pixels[:2]):
        model = replace(model, oblique=True)
        sightings.append(
            Diagnostic(
                "The grain is streaked along a diagonal, and some of it stays. If it is noise, a higher "
                "amount= removes more.",
                "slanted-grain",
            )
        )
    if is_wrapped_phase(inspection.pixels):
        words = (
            "The image looks like a wrapped phase, whose jumps of a whole turn would be taken for edges. "
            "If it is one, denoise np.exp(1j * phase) and take the angle of the result."
        )
        sightings.append(Diagnostic(words, "wrapped-phase"))
    return Survey(inspection.steps, replace(model, kinds=()), warnings + sightings)


def _recognised(kind: type[Kind], whole: Inspection, members: Sequence[Inspection]) -> Step | None:
    """Interference in one image of a set is lost among the others, so each is looked at by itself.

    Its step finds nothing to remove in the others. A mosaic is the sensor's, so all images have it or none.
    """
    if kind is not Mosaic and issubclass(kind, Separation) and kind.name not in whole.named:
        usable = [member for member in members if np.isfinite(member.pixels).any()]
        if step := next(filter(None, map(kind.recognise, usable)), None):
            return step
    return kind.recognise(whole)


def asked_for(hot_pixels: str) -> list[str]:
    return [REMOVE] * (hot_pixels == "remove")


def estimate_noise(
    image: Any,
    *,
    channel_axis: int | None = None,
    axes: str | None = None,
    nodata: float | None = None,
    noise: str | None = None,
    noise_region: tuple[slice, slice] | None = None,
) -> NoiseModel:
    """Estimate an image's noise without a clean reference.

    Constant areas and missing pixels are ignored. The time taken does not grow past about 200,000 pixels.

    Parameters
    ----------
    image : array
        Grey, colour or a stack, in any units.
    channel_axis, axes, nodata, noise, noise_region
        As for `tune`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> round(estimate_noise(noisy).sigma)
    5
    """
    labelled = Labelled.of(image)
    axes = axes or (labelled.axes if channel_axis is None else None)
    nodata = labelled.nodata if nodata is None else nodata
    image = labelled.pixels
    if is_complex(image):
        image, axes, channel_axis = as_parts(image), axes_of_parts(image.shape, channel_axis, axes), None
    image = hide(as_given(image), checked_nodata(nodata))
    layout = Layout.resolve(image.shape, channel_axis, axes)
    depth = layout.stack_axis(image.shape)
    layout = replace(layout, volume=bool(depth), depth=depth or "Z")
    region = checked_region(noise_region, layout.axes, image.shape)
    parts = (
        [layout.frames(image)]
        if "S" in layout.axes
        else list(map(layout.of_channel.frames, layout.channels(image)))
    )
    found = [survey(frames, noise, region=region) for frames in parts]
    for message in dict.fromkeys(message for each in found for message in each.warnings):
        warn(message)
    models = [each.described for each in found]
    if "S" in layout.axes or "C" not in layout.axes:
        return models[0]
    return NoiseModel(
        tuple(model.components[0] for model in models),
        opponent=False,
        evidence=models[0].evidence,
        uncertainty=max(model.uncertainty for model in models),
        texture_risk=max(model.texture_risk for model in models),
        kinds=tuple(dict(kind for model in models for kind in model.kinds).items()),
    )
