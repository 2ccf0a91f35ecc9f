"""From the user's image, in whatever form, to a `Source`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import wants_stack, weighs_slices
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.function import Function
from autotune.image.complex_values import as_parts, axes_of_parts, is_complex
from autotune.image.convolution import Convolution
from autotune.image.excerpts import Excerpts
from autotune.image.frames import IN_MEMORY, is_lazy
from autotune.image.gaps import checked_nodata, hide
from autotune.image.labelled import Labelled
from autotune.image.layout import SIGNAL, Layout, as_given, as_row
from autotune.image.reference import Reference
from autotune.prepare.evidence import checked_region
from autotune.problems.source import Source
from autotune.recipes.lazy import with_known_shape
from autotune.tuning.request import Axes, Request

_FOR_SIGNALS = ("auto", "sure", "pseudo-reference", "j-invariant", "mse")


def source_of_image(image: Any, request: Request) -> Source:
    if request.options.objective == "mse" and request.reference is None:
        raise AutotuneError("the objective 'mse' needs a reference image")
    given = Labelled.of(image)
    if given.original is None:  # a file's pixels come with its appearance
        image = given.pixels
    row = as_row(image)
    if row is not image:
        return _source_of_signal(row, request)
    output = request.output
    if output.nodata is None:
        output = replace(output, nodata=checked_nodata(given.nodata))
    pixels, layout, labelled, excerpts = _in_memory(image, given, request)

    def like_the_image(other: Any, what: str) -> Any:
        other = Labelled.of(other).pixels
        if layout.is_complex:
            other = as_parts(other)
        return hide(as_given(other, what), output.nodata)

    repeat = request.evidence.repeat
    if repeat is not None:
        repeat = like_the_image(repeat, "the second exposure")
        if repeat.shape != pixels.shape:
            raise AutotuneError(
                f"the image in repeat= has shape {repeat.shape}, but this one has {pixels.shape}"
            )
    region = checked_region(request.evidence.region, layout.axes, pixels.shape)
    evidence = replace(request.evidence, repeat=repeat, region=region)
    spacing = given.spacing if request.axes.spacing is None else request.axes.spacing
    aspect = aspect_of(spacing, layout)
    source = Source(
        pixels, layout, evidence, output, None, aspect, labelled, excerpts, appearance=given.appearance
    )
    if request.reference is None:
        return source
    peak = 255 if output.data_range is None and pixels.dtype == np.uint8 else output.data_range
    reference = like_the_image(request.reference, "the reference")
    return replace(source, reference=Reference.check(reference, source.image, peak))


class _InMemory(NamedTuple):
    pixels: Array  # real, and our own copy
    layout: Layout
    labelled: Labelled | None  # the whole image, if it has labels or stays on disk
    excerpts: Excerpts | None  # if `pixels` are only parts of it


def _in_memory(image: Any, given: Labelled, request: Request) -> _InMemory:
    """Read the pixels that are tuned on, and say what their axes mean."""
    excerpts = image if isinstance(image, Excerpts) else None
    if excerpts:
        given = given._replace(pixels=excerpts.pixels)
    pixels = given.pixels
    letters = request.axes.letters
    channel_axis = request.axes.channel_axis
    labelled = None

    # Other images and a region must be compared with this one pixel by pixel, so then it is read whole.
    compared = request.reference, request.evidence.repeat, request.evidence.region
    is_large = is_lazy(pixels) and pixels.nbytes > IN_MEMORY and all(other is None for other in compared)
    if given.original is not None or is_large:
        pixels = with_known_shape(pixels)
        if not letters and channel_axis is None:
            letters = given.axes
        letters = Layout.resolve(pixels.shape, channel_axis, letters or None).axes
        channel_axis = None
        labelled = given._replace(pixels=pixels, axes=letters)
        excerpts = Excerpts.of(pixels, Layout(letters)) if is_large else None
    if excerpts:
        pixels = excerpts.pixels
        letters = f"I{excerpts.axes}"

    was_complex = is_complex(pixels)
    if was_complex:
        dtype = request.output.dtype
        if excerpts or (dtype and dtype.kind != "f"):
            raise AutotuneError(
                "a complex image must be tuned by itself and in memory, and its parts stay floats"
            )
        letters = axes_of_parts(pixels.shape, channel_axis, letters)
        channel_axis = None
        pixels = as_parts(pixels)

    pixels = as_given(pixels).copy()  # the result denoises it later, whatever happens to the caller's
    pixels.flags.writeable = False
    layout = resolve_layout(pixels, request.denoisers, channel_axis, letters, request.axes.volume)
    layout = replace(layout, is_complex=was_complex)
    _check_psfs(request.denoisers, layout, excerpts.shapes[0].tolist() if excerpts else pixels.shape)
    return _InMemory(pixels, layout, labelled, excerpts)


def _source_of_signal(row: Any, request: Request) -> Source:
    evidence = request.evidence
    output = request.output
    options = request.options
    needs_rows = {
        "channel_axis=": request.axes.channel_axis is not None,
        "axes=": (request.axes.letters or "X").upper() != "X",
        "volume=": request.axes.volume,
        "spacing=": request.axes.spacing is not None,
        "crop=": isinstance(options.crop, tuple),
        "noise_region=": evidence.region,
        "repeat=": evidence.repeat is not None,
        "channels=": request.channels,
        "psf=": request.psf is not None,
        "preserve=": output.preserve,
        "hot_pixels=": output.hot_pixels == "remove",
        f"noise={evidence.noise!r}": isinstance(evidence.noise, str),
        f"the objective {options.objective!r}": isinstance(options.objective, str)
        and options.objective not in _FOR_SIGNALS,
    }
    if refused := [option for option, is_given in needs_rows.items() if is_given]:
        raise AutotuneError(f"{refused[0]} needs an image, but this is a 1-D signal")
    pixels = as_given(row, "the signal").copy()
    pixels.flags.writeable = False
    source = Source(pixels, SIGNAL, evidence, output)
    if request.reference is None:
        return source
    reference = hide(as_given(as_row(request.reference), "the reference"), output.nodata)
    return replace(source, reference=Reference.check(reference, source.image, output.data_range))


def _check_psfs(denoisers: list[Denoiser], layout: Layout, shape: Any) -> None:
    sizes = dict(zip(layout.axes[-len(shape) :], shape, strict=True))
    frame = tuple(sizes[letter] for letter in layout.frame_axes[:-1])
    for psf in (adapter.psf for adapter in denoisers if isinstance(adapter, Deconvolution)):
        if np.greater(psf.shape, np.add(frame[-psf.ndim :], 1)).any():
            raise AutotuneError(f"the PSF has shape {psf.shape}, which is larger than the image's {frame}")


def blur_by(psf: Any, shape: tuple[int, ...], axes: Axes) -> Callable[[Array], Array]:
    """Return the forward operator of a PSF, for a deconvolution by the user's own function."""
    method = Deconvolution("wiener", psf)
    layout = resolve_layout(np.broadcast_to(0, shape), [method], axes.channel_axis, axes.letters, axes.volume)
    _check_psfs([method], layout, shape)

    def forward(image: Array) -> Array:
        if is_complex(image):
            return forward(image.real) + 1j * forward(image.imag)
        blurred = np.array(image, float)
        if blurred.shape != shape:  # the caller names this mistake
            return blurred
        for frame in layout.frames(blurred):
            frame[...] = Convolution(method.psf, frame.shape).blurred(frame)
        return blurred

    return forward


def resolve_layout(
    image: Array, denoisers: list[Denoiser], channel_axis: int | None, axes: str | None, volume: bool | None
) -> Layout:
    layout = Layout.resolve(image.shape, channel_axis, axes)
    if volume is not False and (depth := layout.stack_axis(image.shape)):
        if all(map(weighs_slices, denoisers)):
            return replace(layout, volume=True, depth=depth)
        all_take_slices = all(2 in adapter.dims for adapter in denoisers)
        if volume is None and all_take_slices and any(map(wants_stack, denoisers)):
            return replace(layout, volume=True, depth=depth, by_slice=True)
    if volume is None:
        # Someone's function gets the array as they passed it, unless they named its axes.
        gets_whole_array = axes is None and all(isinstance(adapter, Function) for adapter in denoisers)
        needs_volume = not any(2 in adapter.dims for adapter in denoisers)
        volume = "Z" in layout.axes and (gets_whole_array or needs_volume)
    if volume and "Z" not in layout.axes:
        if layout.axes.count("T") != 1:
            raise AutotuneError(f"3-D denoising needs a Z or T axis, but the axes are {layout.axes}")
        layout = replace(layout, depth="T")
    for adapter in denoisers:
        _check_dimensions(adapter, 3 if volume else 2)
    return replace(layout, volume=volume)


def _check_dimensions(adapter: Denoiser, dimensions: int) -> None:
    if dimensions in adapter.dims:
        return
    if isinstance(adapter, Deconvolution):
        raise AutotuneError(f"a PSF with {adapter.psf.ndim} axes cannot deconvolve in {dimensions}-D")
    hint = "; auto, nlm, tv, wavelet, gaussian and median do" if dimensions == 3 else ""
    raise AutotuneError(f"{adapter.name} does not work in {dimensions}-D{hint}")


def aspect_of(spacing: Any, layout: Layout) -> float | None:
    """Return the distance between slices in pixels, from sizes by letter or in the order of the axes."""
    if spacing is None:
        return None
    letters = [letter for letter in layout.axes if letter in "ZYX"]
    try:
        if not isinstance(spacing, Mapping):
            names = layout.axes if len(spacing) == len(layout.axes) else letters
            spacing = dict(zip(names, spacing, strict=True))
        sizes = {str(letter).upper(): float(size) for letter, size in spacing.items()}
    except (TypeError, ValueError):
        sizes = {"Z": math.nan}
    if not all(0 < size < math.inf for letter, size in sizes.items() if letter in "ZYX"):
        raise AutotuneError(
            f"spacing must be a positive size for each of {', '.join(letters)}, not {spacing!r}"
        )
    pixel = [sizes[letter] for letter in "YX" if letter in sizes]
    if "Z" not in sizes or not pixel or layout.depth != "Z":
        return None
    return sizes["Z"] / (sum(pixel) / len(pixel))
