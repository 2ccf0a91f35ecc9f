"""The parts of the report that show the image and its noise."""

import math
from html import escape

import numpy as np
from PIL import Image

from autotune.core.numbers import quotient, short
from autotune.image.layout import Layout
from autotune.image.place import Place
from autotune.report import html, plots
from autotune.report.alternatives import weaker_and_stronger
from autotune.report.comparison import Window, display_of, middle_plane, rendered_at
from autotune.report.display import Display, busiest_window, image_url, upright
from autotune.tuning.result import Result, denoised_of, fit_of, source_of

# Sides in pixels.
_OVERVIEW = 1000
_DETAIL = 560
_STRIP = 160
_REMOVED = Display(-3, 3)  # sigmas


def image_sections(result: Result, prefix: str, scale: float) -> list[str]:
    """`scale` makes the images smaller, for a page that has several channels."""
    source = source_of(result)
    if source.layout.is_signal:
        return [html.heading("Before and after"), html.figure(plots.signal_figure(result), "The signal")]
    if source.is_reconstruction:
        plane = middle_plane(result)
        url = image_url(Display.of(plane).render(plane))
        return [html.heading("The reconstruction"), html.image(url, "The reconstruction")]
    display = display_of(result)
    before = display.render(middle_plane(result))
    after = display.render(middle_plane(result, denoised_of(result)))
    whole = slice(0, after.height), slice(0, after.width)
    views = {"": whole}
    if max(after.size) > _OVERVIEW * scale:
        views = {
            "Whole image": whole,
            "Detail at full resolution": busiest_window(after, int(_DETAIL * scale)),
        }
    return [
        html.heading(f"{prefix}Before and after"),
        html.paragraph(_about_the_view(result, display)),
        *(_view(result, label, before, after, window, scale) for label, window in views.items()),
        *_across_the_stack(result, prefix, display),
        *_weaker_and_stronger(result, prefix, display, busiest_window(after, int(_STRIP * max(scale, 0.6)))),
        *_noise(result, prefix, display),
    ]


def _about_the_view(result: Result, display: Display) -> str:
    source = source_of(result)
    count = len(Layout(source.layout.axes).frames(source.given))
    where = f"Frame {count // 2 + 1} of {count}. " if count > 1 else ""
    if source.excerpts and (owners := source.excerpts.owners):
        where = f"A part of {owners[count // 2 * len(owners) // count]}. "
    if display.develop:
        tones = "Both are developed from the raw data, with the camera's white balance."
    else:
        tones = f"Both run from black at {short(display.low)} to white at {short(display.high)}."
    return (
        f"{where}{tones} What was removed is divided by the local noise level, and runs from -3 to 3. It "
        "should look like even noise: shapes in it are lost detail."
    )


def _view(
    result: Result, label: str, before: Image.Image, after: Image.Image, window: Window, scale: float
) -> str:
    rows, columns = window
    pair = [image.crop((columns.start, rows.start, columns.stop, rows.stop)) for image in (before, after)]
    shrink = math.ceil(max(pair[0].size) / (_OVERVIEW * scale))
    # Averaging would hide the removed noise, so it is sampled instead.
    noisy = middle_plane(result)[window][::shrink, ::shrink].astype(float)
    clean = middle_plane(result, denoised_of(result))[window][::shrink, ::shrink].astype(float)
    corner = rows.start // shrink, columns.start // shrink
    place = Place(corner, (math.ceil(after.height / shrink), math.ceil(after.width / shrink)))
    level = fit_of(result).transform.local_sigma(clean, place)
    removed = _REMOVED.render((np.nan_to_num(noisy) - np.nan_to_num(clean)) / level)
    images = [*(image.reduce(shrink) for image in pair), removed]
    orientation = source_of(result).appearance.orientation
    return _viewer(label, [upright(image, orientation) for image in images], lossless=scale == 1)


def _across_the_stack(result: Result, prefix: str, display: Display) -> list[str]:
    """Cut through the slices, where smearing and trails would show."""
    source = source_of(result)
    depth = source.layout.depth if source.layout.volume else source.layout.stack_axis(source.given.shape)
    if not depth:
        return []
    layout = Layout(source.layout.axes, True, depth)
    given = layout.frames(source.image)
    denoised = layout.frames(denoised_of(result))
    middle = len(given) // 2
    row = given[0].shape[1] // 2
    cut = np.s_[:_OVERVIEW, row, :_OVERVIEW]
    before = given[middle][cut].astype(float)
    after = denoised[middle][cut].astype(float)
    level = result.noise.level(np.nan_to_num(after).mean(-1, keepdims=True))
    removed = quotient(np.nan_to_num(before) - np.nan_to_num(after), level, at_zero=0)
    stretch = int(np.clip(before.shape[1] // (3 * len(before)), 1, 8))
    views = (display, before), (display, after), (_REMOVED, removed)
    return [
        html.heading(f"{prefix}Across the stack"),
        html.paragraph(f"Row {row + 1} of each frame, with {depth} running down."),
        _viewer("", [shown.render(values.repeat(stretch, 0)) for shown, values in views], lossless=True),
    ]


def _viewer(label: str, images: list[Image.Image], *, lossless: bool) -> str:
    before, after, removed = (image_url(image, lossless=lossless) for image in images)
    shape = f'style="aspect-ratio:{images[0].width}/{images[0].height}"'
    return f"""<section class="viewer">{html.heading(label, 3) if label else ""}
<div class="controls">
<label>Before / after <input class="split" type="range" min="0" max="100" value="50"></label>
<label>Zoom <input class="zoom" type="range" min="1" max="12" step="0.5" value="1"></label>
<span>Drag a zoomed image to move it.</span></div>
<div class="panes">
<figure><div class="pane" {shape}>{html.image(after, "After")}
<div class="before">{html.image(before, "Before")}</div></div>
<figcaption>Before on the left, after on the right</figcaption></figure>
<figure><div class="pane" {shape}>{html.image(removed, "What was removed")}</div>
<figcaption>What was removed</figcaption></figure>
</div></section>"""


def _weaker_and_stronger(result: Result, prefix: str, display: Display, window: Window) -> list[str]:
    views = rendered_at(result, weaker_and_stronger(result), window, display)
    if len(views) < 3:
        return []
    figures = [
        f"<figure>{html.image(image_url(image), caption)}<figcaption>{escape(caption)}</figcaption></figure>"
        for caption, image in views
    ]
    return [html.heading(f"{prefix}Weaker and stronger"), f'<div class="strip">{"".join(figures)}</div>']


def _noise(result: Result, prefix: str, display: Display) -> list[str]:
    words = str(result.noise)
    section = [html.heading(f"{prefix}The noise"), html.paragraph(f"{words[0].upper()}{words[1:]}.")]
    if result.noise.sigma:
        figure = plots.noise_figure(result.noise, display.low, display.high)
        section.append(html.figure(figure, "The noise model"))
    return section
