"""From the user's image, in whatever form, to a `Source`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.denoisers.deconvolution import Deconvolution
from autotune.image.complex_values import as_parts, axes_of_parts, is_complex
from autotune.image.convolution import Convolution
from autotune.image.excerpts import Excerpts
from autotune.image.frames import IN_MEMORY, is_lazy
from autotune.image.gaps import checked_nodata, hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout, as_given
from autotune.image.reference import Reference
from autotune.prepare.evidence import Evidence, checked_region
from autotune.recipes.lazy import with_known_shape
from autotune.tuning.request import aspect_of, resolve_layout
from autotune.tuning.source import Output, Source


@dataclass(frozen=True)
class Axes:
    """What the user said about the image's axes."""

    channel_axis: int | None = None
    letters: str | None = None
    volume: bool | None = None
    spacing: Any = None


def source_of_image(
    image: Any,
    denoisers: list[Denoiser],
    axes: Axes,
    evidence: Evidence,
    output: Output,
    reference: Any,
    data_range: float | None,
) -> Source:
    excerpts = image if isinstance(image, Excerpts) else None
    given = Labelled.of(excerpts.pixels if excerpts else image)
    output = replace(output, nodata=checked_nodata(given.nodata) if output.nodata is None else output.nodata)
    pixels, letters, channel_axis, labelled = given.pixels, axes.letters, axes.channel_axis, None
    # Other images and a region must be compared with this one pixel by pixel, so then it is read whole.
    large = (
        is_lazy(pixels)
        and pixels.nbytes > IN_MEMORY
        and all(each is None for each in (reference, evidence.repeat, evidence.region))
    )
    if given.original is not None or large:
        pixels = with_known_shape(pixels)
        letters = Layout.resolve(
            pixels.shape, channel_axis, letters or (given.axes if channel_axis is None else None)
        ).axes
        labelled, channel_axis = given._replace(pixels=pixels, axes=letters), None
        excerpts = Excerpts.of(pixels, Layout(letters)) if large else None
    if excerpts:
        pixels, letters = excerpts.pixels, f"I{excerpts.axes}"
    if parted := is_complex(pixels):
        if excerpts or (output.dtype and output.dtype.kind != "f"):
            raise AutotuneError(
                "a complex image must be tuned by itself and in memory, and its parts stay floats"
            )
        letters, channel_axis, pixels = (
            axes_of_parts(pixels.shape, channel_axis, letters),
            None,
            as_parts(pixels),
        )
    pixels = as_given(pixels).copy()  # the result denoises it later, whatever happens to the caller's
    pixels.flags.writeable = False
    layout = replace(resolve_layout(pixels, denoisers, channel_axis, letters, axes.volume), is_complex=parted)
    _check_psfs(denoisers, layout, excerpts.shapes[0].tolist() if excerpts else pixels.shape)

    def alike(other: Any, what: str) -> Any:
        other = Labelled.of(other).pixels
        return hide(as_given(as_parts(other) if parted else other, what), output.nodata)

    repeat = None if evidence.repeat is None else alike(evidence.repeat, "the second exposure")
    if repeat is not None and repeat.shape != pixels.shape:
        raise AutotuneError(f"the image in repeat= has shape {repeat.shape}, but this one has {pixels.shape}")
    evidence = replace(
        evidence, repeat=repeat, region=checked_region(evidence.region, layout.axes, pixels.shape)
    )
    aspect = aspect_of(given.spacing if axes.spacing is None else axes.spacing, layout)
    source = Source(pixels, layout, evidence, output, None, aspect, labelled, excerpts)
    if reference is None:
        return source
    peak = 255 if data_range is None and pixels.dtype == np.uint8 else data_range
    return replace(source, reference=Reference.check(alike(reference, "the reference"), source.image, peak))


def _check_psfs(denoisers: list[Denoiser], layout: Layout, shape: Any) -> None:
    sizes = dict(zip(layout.axes[-len(shape) :], shape, strict=True))
    frame = tuple(sizes[letter] for letter in layout.frame_axes[:-1])
    for psf in (each.psf for each in denoisers if isinstance(each, Deconvolution)):
        if np.greater(psf.shape, np.add(frame[-psf.ndim :], 1)).any():
            raise AutotuneError(f"the PSF has shape {psf.shape}, which is larger than the image's {frame}")


def blur_by(psf: Any, shape: tuple[int, ...], axes: Axes) -> Callable[[Array], Array]:
    """Return the forward operator of a PSF, for a deconvolution by the user's own function."""
    method = Deconvolution("wiener", psf)
    layout = resolve_layout(np.broadcast_to(0, shape), [method], axes.channel_axis, axes.letters, axes.volume)
    _check_psfs([method], layout, shape)

    def forward(image: Array) -> Array:
        blurred = np.array(image, float)
        for frame in layout.frames(blurred) if blurred.shape == shape else ():
            frame[...] = Convolution(method.psf, frame.shape).blurred(frame)
        return blurred

    return forward
