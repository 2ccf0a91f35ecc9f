"""Find out what noise an image has: its kinds, and the plain noise that their remedies leave."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array
from autotune.image.gaps import checked_nodata, hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout, as_given
from autotune.noise.depth import with_depth
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel
from autotune.prepare.kinds import KINDS
from autotune.prepare.kinds.hot_pixels import REMOVE
from autotune.prepare.remedy import Evidence, Remedy

NAMED = ("rician", "speckle", "mosaic")  # what `noise=` may be


@dataclass(frozen=True)
class Survey:
    remedies: tuple[Remedy, ...]
    noise: NoiseModel  # what the denoiser sees

    @property
    def described(self) -> NoiseModel:
        """The noise in the image's own units, with the kinds in words."""
        noise = self.noise
        for remedy in reversed(self.remedies):
            noise = remedy.in_image_units(noise)
        return replace(noise, kinds=tuple((remedy.name, remedy.words()) for remedy in self.remedies))


def checked_noise(noise: Any) -> NoiseModel | str | None:
    if isinstance(noise, Real):
        return NoiseModel.white(float(noise))
    if noise is None or isinstance(noise, NoiseModel):
        return noise
    if isinstance(noise, str) and noise.lower() in NAMED:
        return noise.lower()
    raise AutotuneError(
        f"noise must be a sigma, a NoiseModel or one of {', '.join(NAMED)}; for repeated frames, use "
        "NoiseModel.from_frames"
    )


def survey(
    frames: Sequence[Array], noise: Any = None, *, hot_pixels: str = "keep", without: Collection[str] = ()
) -> Survey:
    """`noise` and `hot_pixels` are the user's options, and `without` names kinds not to look for."""
    noise = checked_noise(noise)
    given = noise if isinstance(noise, NoiseModel) else None
    named = {noise} if isinstance(noise, str) else {name for name, _ in given.kinds} if given else set()
    evidence = Evidence(frames, frozenset(named | ({REMOVE} if hot_pixels == "remove" else set())), given)
    with single_blas_thread():
        for kind in KINDS:
            skipped = kind.name in without or (given and kind.changes_level and kind.name not in named)
            if not skipped and np.isfinite(evidence.pixels).any() and (remedy := kind.recognise(evidence)):
                evidence = evidence.after(remedy)
        model = evidence.noise
        if frames[0].ndim == 4 and not evidence.given and not model.quantum:
            model = with_depth(model, evidence.runs())
        return Survey(evidence.remedies, replace(model, kinds=()))


def estimate_noise(
    image: Any,
    *,
    channel_axis: int | None = None,
    axes: str | None = None,
    nodata: float | None = None,
    noise: str | None = None,
) -> NoiseModel:
    """Estimate an image's noise without a clean reference.

    Constant areas and missing pixels are ignored, and mostly clipped areas do not count towards
    `sigma`. The time taken does not grow past about 300,000 pixels.

    Parameters
    ----------
    image : array
        Grey, colour or a stack, in any units.
    channel_axis, axes, nodata, noise
        As for `tune`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> round(estimate_noise(noisy).sigma)
    5
    """
    labelled = Labelled.of(image)
    axes, nodata = (
        axes or (labelled.axes if channel_axis is None else None),
        labelled.nodata if nodata is None else nodata,
    )
    image = hide(as_given(labelled.pixels), checked_nodata(nodata))
    layout = Layout.resolve(image.shape, channel_axis, axes)
    depth = layout.stack_axis(image.shape)
    layout = replace(layout, volume=bool(depth), depth=depth or "Z")
    if "C" in layout.axes and "S" not in layout.axes:
        return estimate(replace(layout, axes=layout.axes.replace("C", "S")).frames(image), opponent=False)
    return survey(layout.frames(image), noise).described
