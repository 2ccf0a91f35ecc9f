"""Show several files of a folder before and after, with the least certain first."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autotune import io
from autotune.batch import job
from autotune.core.errors import AutotuneError, collected_warnings
from autotune.core.files import PathLike
from autotune.core.types import Array
from autotune.denoisers.description import describe
from autotune.image.frames import Window, read
from autotune.image.layout import Layout
from autotune.noise.model import NoiseModel
from autotune.prepare.analysis import estimate_noise
from autotune.recipes.apply import apply
from autotune.recipes.recipe import Recipe, program_of
from autotune.report import html
from autotune.report.display import Display, busiest_window, upright
from autotune.tuning.sets import sample_of

Row = Mapping[str, Any]
Denoised = Callable[[Window], Array]  # the output within a window of the input

_MOST_FILES = 8
_MOST_CHANNELS = 4
_SIDE = 512  # pixels: two fit the page at full size
_SEARCHED = 2048  # pixels a side in the middle of a file, within which the busiest part is shown


class _Sampled(NamedTuple):
    source: Path
    noise: NoiseModel


def write_folder_report(
    rows: Sequence[Row], path: PathLike, options: Mapping[str, Any], command: str
) -> None:
    """For files that were each tuned by themselves."""
    failed = [row for row in rows if row["error"]]
    done = sorted((row for row in rows if not row["error"]), key=_certainty)
    body = [
        html.paragraph(
            f"Each of the {len(done)} files that were written got its own setting. The least certain "
            "come first: they are those whose lowest estimated gain is furthest below their highest."
        ),
        html.warnings(row["error"] for row in failed),
    ]
    for row in done[:_MOST_FILES]:
        lines = [
            ("noise", row["noise"]),
            ("parameters", describe(row["params"])),
            ("estimated gain", _gain(row)),
        ]
        body += [html.heading(row["input"]), html.facts(lines), html.warnings(row["warnings"])]
        body += _or_the_reason(_written(Path(row["input"]), Path(row["output"]), options))
    table = [[row["input"], _gain(row), row["noise"], " ".join(row["warnings"])] for row in done]
    body += [html.heading("All files"), html.table(["File", "Estimated gain", "Noise", "Warnings"], table)]
    body += [html.heading("Reproduce it"), html.code(command)]
    html.write_page(path, f"{len(rows)} images", body)


def recipe_gallery(sources: Sequence[Path], recipe: Recipe, options: Mapping[str, Any]) -> list[str]:
    """For files that share one recipe."""
    sampled = []
    for index in sample_of(len(sources)):
        try:
            sampled.append(_Sampled(sources[index], _noise_of(_load(sources[index], options), options)))
        except AutotuneError:
            continue  # tuning has reported it
    sampled.sort(key=lambda file: -(file.noise.uncertainty + file.noise.texture_risk))
    shown = sampled[:_MOST_FILES]
    words = (
        f"These are {len(shown)} of the {len(sources)} files. Those whose noise is least certain come first."
    )
    body = [html.heading("Before and after"), html.paragraph(words)]
    for source, noise in shown:
        body += [html.heading(str(source), 3), html.paragraph(f"It has {noise}.")]
        body += _or_the_reason(_by_recipe(source, recipe, options))
    return body


def _certainty(row: Row) -> float:
    """The share of the hoped-for gain that is assured. It is 0 where none is stated or nothing was done."""
    low = row["gain_low"] or 0.0
    high = row["gain_high"] or 0.0
    return low / max(abs(high), 1)


def _gain(row: Row) -> str:
    if row["gain_low"] is None:
        return "none is stated"
    return f"{row['gain_low']:+.1f} to {row['gain_high']:+.1f} dB"


def _or_the_reason(views: Iterator[str]) -> list[str]:
    try:
        with collected_warnings():
            return list(views)
    except AutotuneError as error:
        return [html.paragraph(f"It cannot be shown: {error}")]


def _load(source: Path, options: Mapping[str, Any]) -> io.Picture:
    return job.load(source, options.get("axes"), options.get("dataset"))


def _noise_of(picture: io.Picture, options: Mapping[str, Any]) -> NoiseModel:
    excerpts = job.excerpt(picture, 2)
    with collected_warnings():
        pixels = job.measured(picture, excerpts.pixels, options.get("nodata"))
        return estimate_noise(pixels, axes=f"I{excerpts.axes}", noise=picture.noise)


def _written(source: Path, target: Path, options: Mapping[str, Any]) -> Iterator[str]:
    before = _load(source, options)
    after = job.load(target, None, options.get("dataset"))
    if before.format == "raw" and after.format != "raw":
        before = before.developed(after.pixels.dtype).with_axes(None)
    if before.colour.shape != after.colour.shape:
        raise AutotuneError("its output has its axes in another order")
    yield from _views(before, lambda window: read(after.colour, window), options)


def _by_recipe(source: Path, recipe: Recipe, options: Mapping[str, Any]) -> Iterator[str]:
    picture, recipe = job.fitted_to(_load(source, options), recipe, dict(options))
    program = program_of(recipe)
    layout = program.layout_for(picture.colour.shape, None, picture.working_axes)
    yield from _views(picture, lambda window: apply(program, picture.colour, layout, window)[0], options)


def _views(picture: io.Picture, denoised: Denoised, options: Mapping[str, Any]) -> Iterator[str]:
    """The middle plane of each channel that was denoised."""
    axes = picture.working_axes or ""
    appearance = picture.appearance
    count = picture.sizes().get("C", 1)
    chosen = appearance.chosen(options["channels"], count) if options.get("channels") else range(count)

    def plane(pixels: Any) -> Array:
        return Layout(axes).frames(job.measured(picture, np.real(pixels), options.get("nodata")))[0]

    for channel in sorted(chosen)[:_MOST_CHANNELS]:
        spans = _middle(axes, picture.colour.shape, channel)
        middle = plane(read(picture.colour, tuple(spans)))
        display = Display.of(middle, appearance.develop)
        busiest = busiest_window(display.render(middle), _SIDE)
        for letter, part in zip("YX", busiest, strict=True):
            start = spans[axes.index(letter)].start
            spans[axes.index(letter)] = slice(start + part.start, start + part.stop)
        prefix = f"{appearance.labels(count)[channel]}: " if count > 1 else ""
        before = upright(display.render(middle[busiest]), appearance.orientation)
        after = upright(display.render(plane(denoised(tuple(spans)))), appearance.orientation)
        yield html.side_by_side([(f"{prefix}before", before), (f"{prefix}after", after)])


def _middle(axes: str, shape: tuple[int, ...], channel: int) -> list[slice]:
    spans = []
    for letter, length in zip(axes, shape, strict=True):
        if letter in "YXS":
            start = max(length - _SEARCHED, 0) // 4 * 2  # even, as a mosaic's cells are
            spans.append(slice(start, min(start + _SEARCHED, length)))
        else:
            index = channel if letter == "C" else length // 2
            spans.append(slice(index, index + 1))
    return spans
