"""The HTML report: one page that needs no network."""

import math
from contextlib import suppress
from html import escape
from importlib.resources import files

import numpy as np
from PIL import Image

from autotune.core.files import PathLike, write_text
from autotune.core.numbers import quotient, short
from autotune.core.types import Array
from autotune.denoisers.description import describe
from autotune.image.layout import Layout
from autotune.image.place import Place
from autotune.prepare.step import prepared
from autotune.recipes.recipe import program_of
from autotune.report import plots
from autotune.report.alternatives import python_line, weaker_and_stronger
from autotune.report.methods import paragraph
from autotune.report.pictures import Display, busiest_window, figure_url, picture_url
from autotune.report.summary import facts
from autotune.tuning.result import Result, denoised_of, fit_of, middle_level, source_of

_OVERVIEW, _DETAIL, _STRIP = 1000, 560, 160  # sides in pixels
_MOST_CHANNELS = 8
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


_MEASURES = (
    "Each point is a setting that was tried, and the ring marks the one that was chosen. The first "
    "plot shows the objective, which made the choice. Qpro and H measure sharpness without a clean "
    "image, and are shown for comparison: Qpro rewards clear edges and lines, and H strong gradients "
    "over the noise that is left."
)
_TURNS = dict(enumerate((0, 3, 1, 5, 4, 6, 2), 2))  # from EXIF's orientation to Pillow's `Transpose`


def write_report(
    result: Result, path: PathLike, *, title: str, command: str = "", orientation: int = 1
) -> None:
    """`command` is any command line that made the result, and `orientation` the file's EXIF code."""
    parts = result.channels[:_MOST_CHANNELS] or [middle_level(result)]
    body = [f"<h1>{escape(title)}</h1>", f"<p>{_lead(result)}</p>", _warnings(result)]
    for index, part in enumerate(parts):
        prefix = f"Channel {index}: " if result.channels else ""
        if source_of(part).layout.is_signal:
            body += ["<h2>Before and after</h2>", _image(figure_url(plots.signal_figure(part)), "The signal")]
            continue
        is_alone = source_of(part).is_reconstruction
        body += (
            _reconstruction(part)
            if is_alone
            else _pictures(part, prefix, 1 / math.sqrt(len(parts)), orientation)
        )
    if len(result.channels) > _MOST_CHANNELS:
        body.append(f"<p>Only the first {_MOST_CHANNELS} channels are pictured.</p>")
    body += [
        "<h2>Why this setting</h2>",
        _facts(result),
        f"<p>{_MEASURES}</p>",
        _curves(result),
        _rankings(result),
    ]
    body += _costs(result)
    body += ["<h2>Reproduce it</h2>", f"<pre><code>{escape(command or python_line(result))}</code></pre>"]
    body += ["<h2>Methods</h2>", f"<p>{escape(paragraph(result))}</p>"]
    style, script = (
        files("autotune.report").joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    write_text(
        path,
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<style>{style}</style></head>\n<body><main>\n"
        + "\n".join(body)
        + f"\n</main><script>{script}</script></body></html>\n",
    )


def _lead(result: Result) -> str:
    if fit_of(result).declined:
        return "No denoiser was estimated to help this image, so none was applied."
    count = len(result.trials)
    words = (
        f"autotune tried {count} setting{'s' * (count > 1)} of {escape(result.denoiser)} and kept the best."
    )
    if not (gain := result.estimated_gain):
        return words
    verb = "measured" if result.objective == "repeat" else "estimated"
    return (
        f"{words} The gain is {verb} at {gain[0]:+.1f} to {gain[1]:+.1f} dB, where 3 dB halves the "
        "squared error."
    )


def _costs(result: Result) -> list[str]:
    """With several parameters, some settings are much quicker than others."""
    if len(fit_of(result).ranges) < 2:
        return []
    shares = ", ".join(f"{name} {share:.0%}" for name, share in result.importances().items())
    figure = _image(figure_url(plots.time_figure(result)), "Each trial's loss against its time")
    return [
        "<h2>Time, and what mattered</h2>",
        f"<p>The parameters' shares of the effect: {escape(shares)}.</p>",
        figure,
    ]


def _reconstruction(result: Result) -> list[str]:
    planes = source_of(result).frames
    picture = Display.of(plane := planes[len(planes) // 2]).render(plane)
    return ["<h2>The reconstruction</h2>", _image(picture_url(picture), "The reconstruction")]


def _upright(image: Image.Image, orientation: int) -> Image.Image:
    return image.transpose(Image.Transpose(_TURNS[orientation])) if orientation in _TURNS else image


def notebook_view(result: Result) -> str:
    return f"<div>{_facts(result)}{_warnings(result)}{_curves(result)}{_rankings(result)}</div>"


def _curves(result: Result) -> str:
    return _image(figure_url(plots.curves(result)), "Each measure against the parameters")


def _facts(result: Result) -> str:
    cell = 'style="text-align:left"'
    rows = [
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(text)}</td></tr>"
        for label, text in facts(result)
    ]
    return f"<table>{''.join(rows)}</table>"


def _warnings(result: Result) -> str:
    return "".join(f'<p class="warning">{escape(message)}</p>' for message in result.warnings)


def _rankings(result: Result, prefix: str = "") -> str:
    if not result.ranking:
        return "".join(_rankings(part, f"Channel {index}: ") for index, part in enumerate(result.channels))
    rows = [f"<tr><th>Rank</th><th>Denoiser</th><th>{escape(result.objective)}</th><th>Parameters</th></tr>"]
    for place, entry in enumerate(result.ranking, 1):
        cells = (str(place), entry.denoiser, short(entry.score or 0), describe(entry.params))
        rows.append("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>")
    return f"<h2>{prefix}Denoisers compared</h2><table>{''.join(rows)}</table>"


def _image(url: str, text: str) -> str:
    return f'<img src="{url}" alt="{escape(text)}" style="max-width:100%">'


def _pictures(result: Result, prefix: str, scale: float, orientation: int) -> list[str]:
    planes = Layout(source_of(result).layout.axes).frames
    before, after = (
        each[len(each) // 2] for each in (planes(source_of(result).image), planes(denoised_of(result)))
    )
    count = len(planes(source_of(result).given))
    transform = program_of(result.recipe).transforms[0]
    fills = [each for each in transform.steps if each.name == "fill"]
    display = Display.of(prepared(fills, before, Place.of((), before.shape))[0])
    shown = display.render(before), display.render(after)
    views = [("Whole image", (slice(None), slice(None)))]
    if max(before.shape[:2]) > _OVERVIEW * scale:
        views.append(("Detail at full resolution", busiest_window(shown[1], int(_DETAIL * scale))))
    where = f"Frame {count // 2 + 1} of {count}. " if count > 1 else ""
    if (excerpts := source_of(result).excerpts) and excerpts.owners:
        where = f"A part of {escape(excerpts.owners[count // 2 * len(excerpts.owners) // count])}. "
    html = [
        f"<h2>{prefix}Before and after</h2>",
        f"<p>{where}Both run from black at {short(display.low)} to white at {short(display.high)}. "
        "What was removed is divided by the local noise level, and runs from -3 to 3. It should look "
        "like even noise: shapes in it are lost detail.</p>",
    ]
    for label, (rows, columns) in views:
        pair = [
            image.crop(
                (columns.start or 0, rows.start or 0, columns.stop or image.width, rows.stop or image.height)
            )
            for image in shown
        ]
        shrink = math.ceil(max(pair[0].size) / (_OVERVIEW * scale))
        # Averaging would hide the removed noise, so it is sampled instead.
        noisy, clean = (frame[rows, columns][::shrink, ::shrink].astype(float) for frame in (before, after))
        corner = (rows.start or 0) // shrink, (columns.start or 0) // shrink
        place = Place(corner, (-(-after.shape[0] // shrink), -(-after.shape[1] // shrink)))
        level = transform.local_sigma(clean, place)
        removed = Display(-3, 3).render((np.nan_to_num(noisy) - np.nan_to_num(clean)) / level)
        html.append(
            _viewer(
                label if len(views) > 1 else "",
                [
                    _upright(each, orientation)
                    for each in (*(image.reduce(shrink) for image in pair), removed)
                ],
                scale == 1,
            )
        )
    html += _across_the_stack(result, prefix, display)
    html += _strip(
        result, prefix, before, display, busiest_window(shown[1], int(_STRIP * max(scale, 0.6))), orientation
    )
    html += [
        f"<h2>{prefix}The noise</h2>",
        f"<p>{escape(str(result.noise)[0].upper() + str(result.noise)[1:])}.</p>",
    ]
    if result.noise.sigma:
        html.append(
            _image(
                figure_url(plots.noise_figure(result.noise, display.low, display.high)),
                "The noise model",
            )
        )
    return html


def _across_the_stack(result: Result, prefix: str, display: Display) -> list[str]:
    """Cut through the slices, where smearing and trails would show."""
    source = source_of(result)
    if not (
        depth := source.layout.depth if source.layout.volume else source.layout.stack_axis(source.given.shape)
    ):
        return []
    volumes = Layout(source.layout.axes, True, depth).frames
    stacks = [each[len(each) // 2] for each in (volumes(source.image), volumes(denoised_of(result)))]
    row = stacks[0].shape[1] // 2
    before, after = (each[:_OVERVIEW, row, :_OVERVIEW].astype(float) for each in stacks)
    stretch = int(np.clip(before.shape[1] // (3 * len(before)), 1, 8))
    level = result.noise.level(np.nan_to_num(after).mean(-1, keepdims=True))
    views = (
        (display, before),
        (display, after),
        (Display(-3, 3), quotient(np.nan_to_num(before) - np.nan_to_num(after), level, at_zero=0)),
    )
    return [
        f"<h2>{prefix}Across the stack</h2>",
        f"<p>Row {row + 1} of each frame, with {escape(depth)} running down.</p>",
        _viewer("", [shown.render(values.repeat(stretch, 0)) for shown, values in views], True),
    ]


def _viewer(label: str, images: list[Image.Image], lossless: bool) -> str:
    before, after, removed = (picture_url(image, lossless=lossless) for image in images)
    shape = f'style="aspect-ratio:{images[0].width}/{images[0].height}"'
    return f"""<section class="viewer">{f"<h3>{label}</h3>" if label else ""}
<div class="controls">
<label>Before / after <input class="split" type="range" min="0" max="100" value="50"></label>
<label>Zoom <input class="zoom" type="range" min="1" max="12" step="0.5" value="1"></label>
<span>Drag a zoomed picture to move it.</span></div>
<div class="panes">
<figure><div class="pane" {shape}>{_image(after, "After")}
<div class="before">{_image(before, "Before")}</div></div>
<figcaption>Before on the left, after on the right</figcaption></figure>
<figure><div class="pane" {shape}>{_image(removed, "What was removed")}</div>
<figcaption>What was removed</figcaption></figure>
</div></section>"""


def _strip(
    result: Result,
    prefix: str,
    plane: Array,
    display: Display,
    window: tuple[slice, slice],
    orientation: int,
) -> list[str]:
    source = source_of(result)
    outer = tuple(slice(max(part.start - 48, 0), part.stop + 48) for part in window)
    inner = tuple(
        slice(part.start - wide.start, part.stop - wide.start)
        for part, wide in zip(window, outer, strict=True)
    )
    frame = plane[outer]
    if source.layout.volume:
        volumes = source.layout.frames(source.image)
        volume = volumes[len(volumes) // 2]
        middle = len(volume) // 2
        frame, inner = volume[max(middle - 16, 0) : middle + 16, *outer], (min(middle, 16), *inner)  # type: ignore[arg-type]
    crops = [("input", frame[inner])]
    with suppress(Exception):  # a user's denoiser may refuse a crop, or run elsewhere
        for label, other in weaker_and_stronger(result):
            place = source.places[len(source.places) // 2].at(outer)
            crops.append(
                (label, other.run(frame.astype(float), place, source.layout, source.given.dtype)[inner])
            )
    if len(crops) < 3:
        return []
    figures = [
        f"<figure>{_image(picture_url(_upright(display.render(crop), orientation)), label)}"
        f"<figcaption>{escape(label)}</figcaption></figure>"
        for label, crop in crops
    ]
    return [f"<h2>{prefix}Weaker and stronger</h2>", f'<div class="strip">{"".join(figures)}</div>']
