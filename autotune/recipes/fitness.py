"""Whether a recipe fits an image that it was not tuned on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, collected_warnings
from autotune.core.types import Array
from autotune.image.excerpts import Excerpts
from autotune.image.frames import is_lazy
from autotune.image.layout import Layout
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.noise.signal import estimate_signal_noise
from autotune.prepare.analysis import analyse_noise, estimate_noise
from autotune.prepare.evidence import NAMED
from autotune.prepare.kinds import KINDS
from autotune.prepare.kinds.image_variance import ImageVariance
from autotune.prepare.step import Separation, VarianceStabiliser, finite_or_nan
from autotune.recipes.transform import Transform

_DIFFERENT = 1.25  # the ratio of sigmas at which a denoiser that is too weak loses about 1 dB
_SHORTEST = 16  # values of a signal, for its noise to be estimated
# Kinds that a recipe cannot handle without their step. Hot pixels and bright sources come with the scene.
_ESSENTIAL = {kind.name for kind in KINDS if issubclass(kind, Separation | VarianceStabiliser)}
_ESSENTIAL -= {"hot pixels", "bright sources"}


def misfit(transform: Transform, frames: Sequence[Array], sized: bool) -> str | None:
    """Return a warning if the frames' size or noise is not the transform's. The noise is found afresh."""
    if transform.is_copy:
        return None
    for step in transform.steps:
        if sized and (message := step.size_warning(Place.of((), frames[0].shape))):
            return f"{message} Tune again."
    if any(isinstance(step, ImageVariance) for step in transform.steps):
        return None  # it follows each image's level
    tuned = transform.described
    had = {name for name, _ in tuned.kinds}
    # Earlier releases did not look for impulses if the denoiser removed them.
    without = ["impulses"] if transform.denoiser.removes_impulses and "impulses" not in had else []
    try:
        found = analyse_noise(frames, named=had & set(NAMED), without=without).described
    except AutotuneError as error:
        return f"The image does not have the recipe's kind of noise: {error}."
    # Shot noise differs with the scene, so levels are compared at equal brightness.
    plane = frames[len(frames) // 2]
    step_size = max(1, min(plane.shape[-3:-1]) // 128)
    brightness = local_mean(finite_or_nan(plane[..., ::step_size, ::step_size, :]), 1).mean(-1)
    return _if_different(found, tuned, brightness)


def signal_misfit(transform: Transform, signal: Array) -> str | None:
    signal = finite_or_nan(signal)
    if len(signal) < _SHORTEST:
        return None
    return _if_different(estimate_signal_noise(signal), transform.noise, signal)


def _if_different(found: NoiseModel, tuned: NoiseModel, brightness: Array) -> str | None:
    had = {name for name, _ in tuned.kinds}
    low, high = sorted(np.nansum(model.level(brightness) ** 2) for model in (found, tuned))
    shorter, longer = sorted((found.correlation_length, tuned.correlation_length))
    other_level = high > low * max(_DIFFERENT**2, 1 + found.uncertainty + tuned.uncertainty)
    other_spectrum = longer > 2 * shorter + 1
    new_kinds = {name for name, _ in found.kinds} - had
    if other_level or other_spectrum or new_kinds & _ESSENTIAL:
        return f"The image's noise ({found}) differs from the recipe's ({tuned}). Tune again."
    return None


def noise_level(image: Any, layout: Layout, nodata: float | None) -> float:
    """Return the sigma by which a schedule places an image."""
    if is_lazy(image):
        image = Excerpts.of(image, layout).pixels
        layout = Layout(f"I{layout.axes}")
    with collected_warnings():
        return estimate_noise(image, axes=layout.axes, nodata=nodata).sigma
