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
from autotune.noise.provenance import STATED_SIGMA
from autotune.prepare.evidence import (
    UNCHECKED,
    at_level,
    checked_noise,
    checked_region,
    compared_with_seen,
    plain_noise,
)
from autotune.prepare.kind import Kind
from autotune.prepare.kinds import KINDS
from autotune.prepare.kinds.fill import Fill
from autotune.prepare.kinds.hot_pixels import REMOVE
from autotune.prepare.kinds.mosaic import Mosaic
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation, Step

_LARGEST = 1e100  # the third power of a value must fit a float


@dataclass(frozen=True)
class NoiseAnalysis:
    """The steps that an image needs, and the noise that they leave."""

    steps: Sequence[Step]
    noise: NoiseModel  # what the denoiser sees
    warnings: Sequence[str] = ()

    @property
    def described(self) -> NoiseModel:
        """The noise in the image's own units, with the kinds in words."""
        noise = self.noise
        for step in reversed(self.steps):
            noise = step.in_image_units(noise)
        return replace(noise, kinds=tuple((step.name, step.description()) for step in self.steps))

    @property
    def unprepared(self) -> NoiseModel:
        """The same, for a denoiser that gets no steps."""
        kinds = tuple((step.name, f"{step.name}: found, and left to the denoiser") for step in self.steps)
        return replace(self.described, kinds=kinds)


@single_blas_thread()
def analyse_noise(
    frames: Sequence[Array],
    noise: Any = None,
    *,
    named: Collection[str] = (),
    without: Collection[str] = (),
    places: Sequence[Place] = (),
    region: tuple[slice, slice] | None = None,
    repeats: Sequence[Array] = (),
    images: Sequence[Sequence[int]] = (),
) -> NoiseAnalysis:
    """`noise`, `region` and `repeats` are the user's evidence.

    `named` are further kinds that they asked for, and `without` kinds to pass over. In a set, `images` has
    the indices of each image's frames.
    """
    noise = checked_noise(noise)
    given = noise if isinstance(noise, NoiseModel) else None
    asked = [noise] if isinstance(noise, str) else []
    if given:
        asked = [name for name, _ in given.kinds]
    places = places or [Place.of((), frames[0].shape)] * len(frames)
    image = PreparedImage(frames, places, frozenset([*asked, *named]), given)
    if given and given.sigma and given.evidence == STATED_SIGMA and UNCHECKED not in named:
        # A bare sigma fixes the level, and leaves the spectrum and the kinds to be found.
        image = replace(image, requested=image.requested | {STATED_SIGMA})
        blind = _analysed(replace(image, stated_noise=None), without, images)
        seen = blind.described
        if levelled := at_level(blind.noise, seen.sigma, given.sigma):
            described = NoiseAnalysis(blind.steps, levelled).described
            _, warnings = compared_with_seen(described, seen, image.brightness)
            return NoiseAnalysis(blind.steps, levelled, [*warnings, *blind.warnings])
    return _analysed(image, without, images, region, repeats)


def _analysed(
    image: PreparedImage,
    without: Collection[str],
    images: Sequence[Sequence[int]],
    region: tuple[slice, slice] | None = None,
    repeats: Sequence[Array] = (),
) -> NoiseAnalysis:
    given = image.stated_noise
    members = [image.of_frames(indices) for indices in images]
    suspicions: list[str] = []
    kinds = KINDS if np.isfinite(image.pixels).any() else ()
    for kind in kinds:
        step = None if kind.name in without else _recognised(kind, image, members)
        if step:
            image = image.after(step)
            members = [member.after(step) for member in members]
        elif not image.rules_out(kind.name) and (warning := kind.warning_if_suspected(image)):
            suspicions.append(Diagnostic(warning, "possible-kind", kind=kind.name))
        if kind is Fill and np.nanmax(np.abs(image.pixels), initial=0) > _LARGEST:
            raise AutotuneError(
                f"the image has values beyond {_LARGEST:g}: scale it down, or name them as nodata"
            )
    model, warnings = plain_noise(image, region, repeats)
    if not given and is_oblique(image.pixels[:2]):
        model = replace(model, oblique=True)
        suspicions.append(
            Diagnostic(
                "The grain is streaked along a diagonal, and some of it stays. If it is noise, a higher "
                "amount= removes more.",
                "oblique-grain",
            )
        )
    if is_wrapped_phase(image.pixels):
        words = (
            "The image looks like a wrapped phase, whose jumps of a whole turn would be taken for edges. "
            "If it is one, denoise np.exp(1j * phase) and take the angle of the result."
        )
        suspicions.append(Diagnostic(words, "wrapped-phase"))
    return NoiseAnalysis(image.steps, replace(model, kinds=()), warnings + suspicions)


def _recognised(kind: type[Kind], whole: PreparedImage, members: Sequence[PreparedImage]) -> Step | None:
    """Interference in one image of a set is lost among the others, so each is looked at by itself.

    Its step finds nothing to remove in the others. A mosaic is the sensor's, so all images have it or none.
    """
    if kind is not Mosaic and issubclass(kind, Separation) and kind.name not in whole.requested:
        usable = [member for member in members if np.isfinite(member.pixels).any()]
        if step := next(filter(None, map(kind.recognise, usable)), None):
            return step
    return kind.recognise(whole)


def asked_for(hot_pixels: str) -> list[str]:
    return [REMOVE] if hot_pixels == "remove" else []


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
        axes = axes_of_parts(image.shape, channel_axis, axes)
        channel_axis = None
        image = as_parts(image)
    image = hide(as_given(image), checked_nodata(nodata))
    layout = Layout.resolve(image.shape, channel_axis, axes)
    depth = layout.stack_axis(image.shape)
    layout = replace(layout, volume=bool(depth), depth=depth or "Z")
    region = checked_region(noise_region, layout.axes, image.shape)
    if "S" in layout.axes:
        channels = [layout.frames(image)]
    else:
        channels = [layout.of_channel.frames(channel) for channel in layout.channels(image)]
    analyses = [analyse_noise(frames, noise, region=region) for frames in channels]
    for message in dict.fromkeys(message for analysis in analyses for message in analysis.warnings):
        warn(message)
    models = [analysis.described for analysis in analyses]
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
