"""One part of the image, denoised at several settings without running them on all of it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from PIL import Image

from autotune.core.types import Array
from autotune.image.layout import Layout
from autotune.image.place import Place
from autotune.prepare.step import prepared
from autotune.recipes.transform import Transform
from autotune.report.display import Display, busiest_window, upright
from autotune.tuning.result import Result, fit_of, source_of

Window = tuple[slice, slice]

# Around the part, so that it comes out as in the whole image.
_MARGIN = 48
_SLICES = 16


def middle_plane(result: Result, pixels: Array | None = None) -> Array:
    """The (Y, X, channel) plane that stands for the input, or for `pixels` of its shape."""
    source = source_of(result)
    planes = Layout(source.layout.axes).frames(source.image if pixels is None else pixels)
    return planes[len(planes) // 2]


def display_of(result: Result) -> Display:
    plane = middle_plane(result)
    fills = [step for step in fit_of(result).transform.steps if step.name == "fill"]
    without_fill = prepared(fills, plane, Place.of((), plane.shape))[0]
    return Display.of(without_fill, source_of(result).appearance.develop)


def rendered_at(
    result: Result, settings: Sequence[tuple[str, Transform]], window: Window, display: Display
) -> list[tuple[str, Image.Image]]:
    """Return the input and each setting's output within `window`, with their captions."""
    source = source_of(result)
    outer = tuple(slice(max(span.start - _MARGIN, 0), span.stop + _MARGIN) for span in window)
    inner: tuple[int | slice, ...] = tuple(
        slice(span.start - wide.start, span.stop - wide.start)
        for span, wide in zip(window, outer, strict=True)
    )
    frame = middle_plane(result)[outer]
    if source.layout.volume:
        volume = source.frames[len(source.frames) // 2]
        middle = len(volume) // 2
        frame = volume[max(middle - _SLICES, 0) : middle + _SLICES, *outer]
        inner = (min(middle, _SLICES), *inner)
    place = source.places[len(source.places) // 2].at(outer)
    crops = [("input", frame[inner])]
    for caption, transform in settings:
        with suppress(Exception):  # a user's denoiser may refuse a crop or a setting, or run elsewhere
            output = transform.run(frame.astype(float), place, source.layout, source.given.dtype)
            crops.append((caption, output[inner]))
    return [
        (caption, upright(display.render(crop), source.appearance.orientation)) for caption, crop in crops
    ]


def against_baseline(result: Result, side: int) -> list[tuple[str, Image.Image]]:
    """The input, the output without tuning if there is one, and the tuned output, where the detail is."""
    source = source_of(result)
    fit = fit_of(result)
    if source.layout.is_signal or source.is_reconstruction or not np.isfinite(middle_plane(result)).any():
        return []
    settings = [(fit.baseline.name, fit.baseline.transform)] if fit.baseline else []
    display = display_of(result)
    window = busiest_window(display.render(middle_plane(result)), side)
    return rendered_at(result, [*settings, ("tuned", fit.transform)], window, display)
