"""The HTML report of one result, and its shorter form for notebooks."""

import math
from collections.abc import Sequence
from html import escape

from autotune.core.files import PathLike
from autotune.core.numbers import short
from autotune.denoisers.description import describe
from autotune.report import html, plots
from autotune.report.alternatives import own_call, python_line
from autotune.report.comparison import against_baseline
from autotune.report.display import image_url
from autotune.report.image_sections import image_sections
from autotune.report.landscape import Landscape
from autotune.report.methods import paragraph
from autotune.report.search_section import search_section
from autotune.report.summary import facts
from autotune.tuning.result import Result, denoised_channels, fit_of, middle_level, source_of

_MOST_CHANNELS = 8
_MOST_SEARCHES = 4  # that are shown in full
_NOTEBOOK_SIDE = 288  # pixels: three fit a cell

_MEASURES = (
    "Each point is a setting that was tried, and the ring marks the one that was chosen. The first "
    "plot shows the objective, which made the choice. Qpro and H measure sharpness without a clean "
    "image, and are shown for comparison: Qpro rewards clear edges and lines, and H strong gradients "
    "over the noise that is left."
)


def write_report(
    result: Result, path: PathLike, *, title: str, command: str = "", files: Sequence[str] = ()
) -> None:
    """`command` is any command line that made the result. `files` shows a folder, in place of one image."""
    body = [
        html.paragraph(_lead(result)),
        html.warnings(result.warnings),
        *_searches(result),
        *_to_copy(result),
        *(files or _images(result)),
        html.heading("Why this setting"),
        html.facts(facts(result)),
        *_curves(result),
        *_rankings(result),
        *_time(result),
        html.heading("Reproduce it"),
        html.code(command or python_line(result)),
        html.heading("Methods"),
        html.paragraph(paragraph(result)),
    ]
    html.write_page(path, title, body)


def notebook_view(result: Result) -> str:
    """Notebooks drop scripts and style sheets, so this has neither."""
    rows = []
    for prefix, part in list(_parts(result).items())[:_MOST_CHANNELS]:
        if source_of(part).layout.is_signal:
            rows.append(html.figure(plots.signal_figure(part), "The signal"))
        figures = [
            f'<figure style="display:inline-block;margin:0 8px 8px 0"><img src="{image_url(image)}" '
            f'alt="{escape(caption)}" width="{_NOTEBOOK_SIDE}" style="image-rendering:pixelated">'
            f"<figcaption>{escape(prefix + caption)}</figcaption></figure>"
            for caption, image in against_baseline(part, _NOTEBOOK_SIDE)
        ]
        rows.append(f"<div>{''.join(figures)}</div>")
    rows += [
        html.facts(facts(result)),
        html.warnings(result.warnings),
        *_curves(result)[1:],
        *_rankings(result),
    ]
    return f"<div>{''.join(rows)}</div>"


def _lead(result: Result) -> str:
    if fit_of(result).declined:
        return "No denoiser was estimated to help this image, so none was applied."
    count = len(result.trials)
    settings = "one setting" if count == 1 else f"{count} settings"
    words = f"autotune tried {settings} of {result.denoiser} and kept the best."
    gain = result.estimated_gain
    if not gain:
        return words
    verb = "measured" if result.objective == "repeat" else "estimated"
    return (
        f"{words} The gain over the input is {verb} at {gain[0]:+.1f} to {gain[1]:+.1f} dB, where 3 dB "
        "halves the squared error."
    )


def _parts(result: Result) -> dict[str, Result]:
    """The results that have an image of their own, by the prefix of their headings."""
    if not result.channels:
        return {"": middle_level(result)}
    return {f"{_capitalised(label)}: ": channel for label, channel in denoised_channels(result).items()}


def _capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def _searches(result: Result) -> list[str]:
    landscapes = [] if result.levels else plots.landscapes(result)
    sections = []
    for label, landscape in landscapes[:_MOST_SEARCHES]:
        sections += search_section(landscape, _capitalised(label))
    if len(landscapes) > _MOST_SEARCHES:
        sections.append(html.paragraph(f"Only the first {_MOST_SEARCHES} searches are shown."))
    return sections


def _to_copy(result: Result) -> list[str]:
    """The user's own function or program, as it can be run where we are not installed."""
    calls = {} if result.levels else {prefix: own_call(part) for prefix, part in _parts(result).items()}
    return [
        html.heading(f"{prefix}The setting to copy") + html.code(call)
        for prefix, call in calls.items()
        if call
    ]


def _images(result: Result) -> list[str]:
    parts = list(_parts(result).items())
    scale = 1 / math.sqrt(min(len(parts), _MOST_CHANNELS))
    sections = []
    for prefix, part in parts[:_MOST_CHANNELS]:
        sections += image_sections(part, prefix, scale)
    if len(parts) > _MOST_CHANNELS:
        sections.append(html.paragraph(f"Only the first {_MOST_CHANNELS} channels are shown."))
    return sections


def _curves(result: Result) -> list[str]:
    if result.levels:
        words = "Each panel shows one parameter's schedule, and the best trial at each level."
        return [html.paragraph(words), html.figure(plots.schedule_figure(result), "The schedule")]
    single = [search for search in plots.searches(result) if not Landscape.of(search[1])]
    if not single:
        return []
    return [
        html.paragraph(_MEASURES),
        html.figure(plots.curves(single), "Each measure against the parameter"),
    ]


def _time(result: Result) -> list[str]:
    """With several parameters, some settings are much quicker than others."""
    if len(fit_of(result).ranges) < 2:
        return []
    return [
        html.heading("Time"),
        html.figure(plots.time_figure(result), "Each trial's loss against its time"),
    ]


def _rankings(result: Result) -> list[str]:
    sections = []
    for prefix, part in _parts(result).items():
        rows = [
            [str(place), entry.denoiser, short(entry.score or 0), describe(entry.params)]
            for place, entry in enumerate(part.ranking, 1)
        ]
        if rows:
            header = ["Rank", "Denoiser", part.objective, "Parameters"]
            sections += [html.heading(f"{prefix}Denoisers compared"), html.table(header, rows)]
    return sections
