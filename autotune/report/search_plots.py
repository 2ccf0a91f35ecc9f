"""Panels that show a search with several parameters."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colors, ticker

from autotune.core.space import index_of, is_numeric
from autotune.report.comparison import against_baseline
from autotune.report.landscape import Landscape, Profile
from autotune.report.style import BAND, CHOSEN, LINE, RING, Figure, log_axis, tidy
from autotune.tuning.result import fit_of

WIDTH = 10.0  # inches
_COLUMNS = 4
_ROW_HEIGHT = 2.1
_IMAGE_SIDE = 300  # pixels, which at 100 to the inch are shown one to one
_CEILING = 10  # small losses: the curves end here, so that the leeway can be read
_LEVELS = np.array([0, 1, 3, 10, 30, 100])  # of the map, in small losses


def overview_height(landscape: Landscape) -> float:
    return sum(_overview_rows(landscape))


def _overview_rows(landscape: Landscape) -> list[float]:
    return [3.8, 3.4, _profiles_height(landscape) + 0.4]


def draw_overview(figure: Any, landscape: Landscape, label: str = "") -> None:
    """From top to bottom: what was gained, whether the search settled and what mattered, and the leeway."""
    top, middle, profiles = figure.subfigures(3, height_ratios=_overview_rows(landscape))
    _heading(top, label + (landscape.gain_in_words() or "Before and after"))
    views = against_baseline(landscape.result, _IMAGE_SIDE)
    for index, (caption, image) in enumerate(views, 1):
        axes = top.add_subplot(1, len(views), index)
        axes.imshow(image.convert("RGB"), interpolation="nearest")
        axes.set_title(caption, fontsize=9)
        axes.set_axis_off()
    _heading(middle, landscape.progress_in_words())
    history, importances, loss_map = middle.subplots(1, 3, width_ratios=[1, 0.7, 1.1])
    draw_history(history, landscape)
    draw_importances(importances, landscape)
    draw_map(loss_map, landscape)
    _heading(
        profiles, f"The shaded values are predicted to lose under {landscape.spelled(landscape.small_loss)}."
    )
    draw_profiles(profiles, landscape)


def _heading(figure: Any, words: str) -> None:
    words = textwrap.shorten(words, 135)
    figure.suptitle(words, x=0.005, ha="left", fontsize=10, fontweight="bold", parse_math=False)


def panel(draw: Callable[[Any, Landscape], None], landscape: Landscape, size: tuple[float, float]) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.subplots(), landscape)
    return figure


def profiles_figure(landscape: Landscape) -> Figure:
    figure = Figure(figsize=(WIDTH, _profiles_height(landscape)), layout="constrained")
    draw_profiles(figure, landscape)
    return figure


def draw_history(axes: Any, landscape: Landscape) -> None:
    losses = landscape.losses
    numbers = np.arange(1, len(losses) + 1)
    axes.plot(numbers, losses, "o", color="0.65", markersize=3, label="trial")
    axes.step(numbers, landscape.best_so_far, where="post", color=LINE, label="best so far")
    trials = landscape.result.trials
    baseline = fit_of(landscape.result).baseline
    if baseline and baseline.trial and not baseline.trial.error:
        axes.axhline(landscape.loss_of(baseline.trial), color="black", linestyle=":", label=baseline.name)
    chosen = next(number for number, trial in enumerate(trials, 1) if trial is landscape.best)
    axes.plot(chosen, 0, "o", label="chosen", **RING)
    failed = np.isnan(losses)
    if failed.any():
        along_top = axes.get_xaxis_transform()
        axes.plot(numbers[failed], np.full(failed.sum(), 0.98), "kx", transform=along_top, label="failed")
    small = landscape.small_loss or float(np.nanmax(losses)) / 100 or 1
    axes.set_yscale("symlog", linthresh=small)  # the last tenths of a dB matter as much as the first dBs
    axes.set_ylim(min(np.nanmin(losses), 0) - small / 5, 1.5 * max(np.nanmax(losses), small))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    axes.set_xlabel("trial")
    axes.set_ylabel(_loss_label(landscape), parse_math=False)
    axes.legend(frameon=False, fontsize=7, loc="lower left")
    tidy(axes)


def draw_importances(axes: Any, landscape: Landscape) -> None:
    names = list(landscape.importances)
    shares = list(landscape.importances.values())
    bars = axes.barh(range(len(names)), shares, color=LINE)
    axes.bar_label(bars, [f"{share:.0%}" for share in shares], padding=2, fontsize=7)
    axes.set_yticks(range(len(names)), [name[:24] for name in names], parse_math=False)
    axes.set(
        xlim=(0, 1.25 * shares[0]), ylim=(len(names) - 0.4, -0.6), xticks=[], xlabel="share of the effect"
    )
    tidy(axes)


def draw_map(axes: Any, landscape: Landscape) -> None:
    loss_map = landscape.loss_map
    if loss_map is None or not landscape.small_loss:
        axes.set_axis_off()
        return
    x, place_x = _coordinates(axes, "x", landscape, loss_map.across, loss_map.columns)
    y, place_y = _coordinates(axes, "y", landscape, loss_map.up, loss_map.rows)
    levels = _LEVELS * landscape.small_loss
    loss = np.ma.masked_invalid(loss_map.loss.clip(0, levels[-1]))
    shades: dict[str, Any] = {"cmap": "Blues_r", "norm": colors.BoundaryNorm(levels, 256)}
    sizes = dict(zip(landscape.space.names, landscape.space.sizes, strict=True))
    if min(sizes[loss_map.across], sizes[loss_map.up]) > 12:
        surface = axes.contourf(x, y, loss, levels, **shades)
    else:  # there is nothing between the few values
        surface = axes.pcolormesh(_edges(x), _edges(y), loss, **shades)
    bar = axes.figure.colorbar(surface, ax=axes, format="{x:.2g}")
    bar.set_label(f"predicted {_loss_label(landscape)}", fontsize=8, parse_math=False)
    bar.ax.tick_params(labelsize=8)
    settings = [trial.params for trial in landscape.result.trials]
    settings = [params for params in settings if loss_map.across in params and loss_map.up in params]
    dots = [(place_x(params[loss_map.across]), place_y(params[loss_map.up])) for params in settings]
    axes.plot(*np.transpose(dots), "o", color="white", markeredgecolor="0.3", markersize=3, clip_on=False)
    best = landscape.best.params
    axes.plot(place_x(best[loss_map.across]), place_y(best[loss_map.up]), "o", clip_on=False, **RING)
    tidy(axes)


def _edges(centres: list[float]) -> list[float]:
    between = np.convolve(centres, [0.5, 0.5], "valid")
    first = centres[0] - (between[0] - centres[0])
    first = max(first, centres[0] / 1.3) if centres[0] > 0 else first  # the axis may be logarithmic
    return [first, *between, 2 * centres[-1] - between[-1]]


def _profiles_height(landscape: Landscape) -> float:
    return _ROW_HEIGHT * max(math.ceil(len(landscape.profiles) / _COLUMNS), 1)


def draw_profiles(figure: Any, landscape: Landscape) -> None:
    profiles = landscape.profiles
    columns = min(len(profiles), _COLUMNS)
    for index, profile in enumerate(profiles):
        axes = figure.add_subplot(math.ceil(len(profiles) / columns), columns, index + 1)
        _draw_profile(axes, landscape, profile)
        if index % columns == 0:
            axes.set_ylabel(_loss_label(landscape), parse_math=False)


def _draw_profile(axes: Any, landscape: Landscape, profile: Profile) -> None:
    x, place = _coordinates(axes, "x", landscape, profile.name, profile.values)
    top = _CEILING * landscape.small_loss or float(np.nanmax(profile.highest)) or 1
    if profile.is_numeric:
        axes.axvspan(profile.good[0], profile.good[-1], color=BAND, zorder=0)
        axes.fill_between(x, profile.loss, profile.highest, color=LINE, alpha=0.15, linewidth=0)
        axes.plot(x, profile.loss, "o-" if len(x) <= 12 else "-", color=LINE, markersize=3)
    else:
        for value in profile.good:
            axes.axvspan(place(value) - 0.5, place(value) + 0.5, color=BAND, zorder=0)
        axes.bar(x, profile.highest, 0.5, color=LINE, alpha=0.15)
        axes.bar(x, profile.loss, 0.5, color=LINE)
    axes.axhline(landscape.small_loss, color=CHOSEN, linewidth=0.6, linestyle=":")
    axes.plot(place(landscape.best.params[profile.name]), 0, "o", clip_on=False, **RING)
    axes.set_ylim(min(np.nanmin(profile.loss), -top / 20), top)
    axes.set_title(textwrap.shorten(profile.leeway, 36), fontsize=9, color=CHOSEN, parse_math=False)
    tidy(axes)


def _coordinates(
    axes: Any, which: str, landscape: Landscape, name: str, values: list[Any]
) -> tuple[list[float], Callable[[Any], float]]:
    """Set an axis up for a parameter. Return where `values` lie on it, and a function that places others."""
    axis = getattr(axes, f"{which}axis")
    allowed = landscape.space.ranges[name]
    axis.set_label_text(name, parse_math=False)
    if not is_numeric(allowed):
        axis.set_ticks(range(len(values)), [str(value)[:12] for value in values], parse_math=False)
        return list(range(len(values))), lambda value: index_of(values, value) or 0
    if getattr(allowed, "log", False) and values[0] < values[-1]:
        axes.set(**{f"{which}lim": (values[0], values[-1])})
        log_axis(axes, which)
    elif len(values) <= 7:
        axis.set_ticks(values)
    return values, float


def _loss_label(landscape: Landscape) -> str:
    return "loss in dB" if landscape.unit == "dB" else f"loss {landscape.unit}"
