"""Figures of a result."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from autotune.assessment.amount import AmountRisk
from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.space import is_number, is_numeric
from autotune.denoisers.description import is_blend
from autotune.noise.model import NoiseModel
from autotune.report import search_plots
from autotune.report.landscape import Landscape
from autotune.report.style import BAND, CHOSEN, LINE, RING, Figure, log_axis, tidy
from autotune.search.study import Trial
from autotune.tuning.costs import losses
from autotune.tuning.result import (
    Result,
    assessment_of,
    denoised_channels,
    denoised_of,
    fit_of,
    members_of,
    source_of,
)

_TITLES = {
    "sure": "Estimated MSE",
    "pseudo-reference": "Error by the pseudo-reference",
    "ssim": "SSIM",
    "repeat": "MSE by the second exposure",
    "qpro": "Qpro",
    "h": "H",
    "mse": "MSE against the reference",
}
_MOST_ROWS = 12
_MOST_OVERVIEWS = 4
_ROW_HEIGHT = 2.7  # inches


Search = tuple[str, Result]  # with the prefix of its labels


def search_figure(result: Result) -> Figure:
    """An overview of each search with several parameters, and then the curves of those with one."""
    if result.levels:
        return schedule_figure(result)
    several = landscapes(result)[:_MOST_OVERVIEWS]
    single = [search for search in searches(result) if not Landscape.of(search[1])]
    if not several:
        return curves(single)
    heights = [search_plots.overview_height(landscape) for _, landscape in several]
    if rows := _rows(single):
        heights.append(_ROW_HEIGHT * len(rows))
    figure = Figure(figsize=(search_plots.WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for part, (label, landscape) in zip(parts, several, strict=False):
        search_plots.draw_overview(part, landscape, label)
    if rows:
        _draw_rows(parts[-1], rows)
    return figure


def landscapes(result: Result) -> list[tuple[str, Landscape]]:
    return [(label, landscape) for label, part in searches(result) if (landscape := Landscape.of(part))]


def curves(single: Sequence[Search]) -> Figure:
    """A row for each tuned parameter, and a column for each measure."""
    rows = _rows(single)
    if not rows:
        figure = Figure(figsize=(6, 1))
        figure.text(0.5, 0.5, "No parameter was searched.", ha="center")
        return figure
    columns = max(len(_measures(part)) for _, part, _ in rows)
    figure = Figure(figsize=(3.1 * columns + 0.6, _ROW_HEIGHT * len(rows) + 0.3), layout="constrained")
    _draw_rows(figure, rows)
    return figure


def _rows(single: Sequence[Search]) -> list[tuple[str, Result, str]]:
    return [(label, part, name) for label, part in single for name in fit_of(part).ranges][:_MOST_ROWS]


def _draw_rows(figure: Any, rows: Sequence[tuple[str, Result, str]]) -> None:
    columns = max(len(_measures(part)) for _, part, _ in rows)
    grid = figure.subplots(len(rows), columns, squeeze=False)
    for (label, part, name), panels in zip(rows, grid, strict=True):
        measures = _measures(part)
        for index, (measure, axes) in enumerate(zip(measures, panels, strict=False)):
            _draw(axes, part, name, measure, first=index == 0)
            shown = "candidate" if is_blend(part.params.get(name)) else name
            axes.set_xlabel(f"{label}{shown}", parse_math=False)
        for axes in panels[len(measures) :]:
            axes.set_visible(False)
    entries = {
        text: handle
        for axes in grid.flat
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)


def schedule_figure(result: Result) -> Figure:
    """A panel for each tuned parameter: its schedule, and the best trial at each level."""
    schedule = fit_of(result).program.schedule
    ranges = fit_of(result).ranges
    assert schedule
    columns = min(len(ranges), 4)
    rows = math.ceil(len(ranges) / columns)
    figure = Figure(figsize=(3.1 * columns + 0.6, 2.5 * rows + 0.4), layout="constrained")
    sign = -1 if fit_of(result).maximize else 1
    best = [
        min((trial for trial in level.trials if not trial.error), key=lambda trial: sign * trial.score)
        for level in result.levels
    ]
    for index, (name, values) in enumerate(ranges.items(), 1):
        axes = figure.add_subplot(rows, columns, index)

        def shown(params: dict[str, Any], name: str = name, numeric: bool = is_numeric(values)) -> Any:
            return params.get(name, np.nan) if numeric else str(params.get(name, "unused"))[:24]

        axes.plot(schedule.values, [*map(shown, schedule.rows)], color=LINE, label="schedule")
        axes.plot(
            schedule.levels,
            [shown(trial.params) for trial in best],
            "o",
            color=CHOSEN,
            markersize=4,
            label="best at each level",
        )
        axes.set_xlabel({"iso": "ISO", "noise": "noise level (sigma)"}.get(schedule.by, schedule.by))
        axes.set_title(name, fontsize=9, parse_math=False)
        if schedule.values[0] > 0:
            log_axis(axes)
        tidy(axes)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def searches(result: Result, label: str = "") -> list[Search]:
    """Return the single searches behind a result, each with a label."""
    parts = [(f"{label}{name}: ", part) for name, part in denoised_channels(result).items()]
    parts += [(f"{label}level {index}: ", part) for index, part in enumerate(result.levels)]
    parts += [(f"{label}{part.denoiser}: ", part) for part in (*result.stages, *members_of(result))]
    if not parts:
        return [(label, result)] if result.best_trial else []
    return [search for text, part in parts for search in searches(part, text)]


def _measures(result: Result) -> list[str]:
    recorded = result.best_trial.metrics if result.best_trial else {}
    return list(
        dict.fromkeys([result.objective, *(name for name in ("qpro", "h", "mse") if name in recorded)])
    )


def _draw(axes: Any, result: Result, name: str, measure: str, *, first: bool) -> None:
    fit = fit_of(result)
    best = result.best_trial
    assert best
    trials = [trial for trial in result.trials if not trial.error and name in trial.params]
    if not trials:
        return
    numeric = all(is_number(trial.params[name]) for trial in trials)
    kinds = list(dict.fromkeys(_text(name, trial) for trial in trials))

    def point(trial: Trial) -> tuple[float, float]:
        if name not in trial.params:
            return np.nan, np.nan
        x = trial.params[name] if numeric else kinds.index(_text(name, trial))
        return x, trial.score if first else trial.metrics.get(measure, np.nan)

    joined = numeric and len(fit.ranges) == 1
    axes.plot(
        *zip(*sorted(map(point, trials)), strict=True),
        "o-" if joined else "o",
        color=LINE,
        markersize=4,
        linewidth=1.2,
    )
    axes.plot(*point(best), "o", label="chosen", **RING)
    if joined and result.good_range:
        axes.axvspan(*result.good_range, color=BAND, zorder=0, label="about as good")
    if measure == "mse" and result.best_mse_trial:
        axes.plot(*point(result.best_mse_trial), "x", color="black", markersize=7, label="best by MSE")
    if not numeric:
        axes.set_xticks(range(len(kinds)), kinds, parse_math=False, fontsize=7)
        axes.set_xlim(-0.5, len(kinds) - 0.5)
    elif getattr(fit.ranges[name], "log", False):
        log_axis(axes)
    higher = fit.maximize if first else measure != "mse"
    better = "higher is better" if higher else "lower is better"
    role = " (objective)" if first else ""
    title = f"{_TITLES.get(measure, measure)}{role}\n{better}"
    axes.set_title(title, fontsize=9, parse_math=False)
    tidy(axes)


def _text(name: str, trial: Trial) -> str:
    value = trial.params[name]
    if not is_blend(value):
        return str(value)[:24]
    if len(value) > 1 or value[0]["weight"] < 1:
        return "blend"
    strength = value[0].get("sigma", value[0].get("strength"))
    return f"{value[0]['method']}\n{short(strength, 3)}" if is_number(strength) else str(value[0]["method"])


def signal_figure(result: Result) -> Figure:
    """The input with the output over it, and what was removed."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    both, removed = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    noisy = np.ravel(source_of(result).image).astype(float)
    denoised = np.ravel(denoised_of(result)).astype(float)
    both.plot(noisy, color="0.7", linewidth=0.6, label="input")
    both.plot(denoised, color=LINE, linewidth=1.2, label="output")
    both.legend(frameon=False, fontsize=8)
    removed.plot(noisy - denoised, color="0.4", linewidth=0.6)
    removed.set(xlabel="sample", ylabel="removed")
    for axes in (both, removed):
        tidy(axes)
    return figure


def noise_figure(noise: NoiseModel, low: float, high: float) -> Figure:
    """Level against brightness, and power against frequency."""
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    level, spectrum = figure.subplots(1, 2)
    brightness = np.linspace(low, high, 100)
    power = noise.spectrum((64, 64))
    level.plot(brightness, noise.level(brightness), color=LINE)
    level.set(xlabel="brightness", ylabel="sigma", ylim=(0, 1.15 * noise.level(brightness).max() or 1))
    frequency = np.arange(33) / 64
    spectrum.plot(frequency, power[0, :33], color=LINE, label="along rows")
    spectrum.plot(frequency, power[:33, 0], "--", color=CHOSEN, label="along columns")
    spectrum.set(xlabel="cycles per pixel", ylabel="relative power", ylim=(0, max(2, 1.15 * power.max())))
    spectrum.legend(frameon=False, fontsize=8)
    for axes in (level, spectrum):
        tidy(axes)
    return figure


def amount_curve(result: Result) -> list[tuple[float, float]]:
    """Return the estimated error at some amounts, for the first channel; nothing if no error is estimated."""
    part = (result.channels or [result])[0]
    fit = fit_of(part)
    tuned = assessment_of(part)
    if not tuned.mse or fit.declined:
        return []
    by_amount = AmountRisk(tuned, fit.transform, source_of(part))
    points = []
    with suppress(AutotuneError):  # it names no strength, so its amount ends at 1
        for amount in (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0):
            points.append((amount, (by_amount.at((amount, amount)).mse or tuned.mse)[1]))
    return points


def amount_figure(points: Sequence[tuple[float, float]], amount: float) -> Figure:
    """One small panel: the error against the amount, with a ring at the one in use."""
    figure = Figure(figsize=(3.2, 2.1), layout="constrained")
    axes = figure.subplots()
    amounts, errors = np.array(points).T
    axes.plot(amounts, errors, "o-", color=LINE, markersize=4, linewidth=1.2)
    axes.plot(
        amount,
        np.interp(amount, amounts, errors),
        "o",
        **RING,
    )
    axes.set(xlabel="amount", ylabel="estimated error", ylim=(0, None))
    tidy(axes)
    return figure


def time_figure(result: Result) -> Figure:
    """Each trial's estimated loss against its time, and the line of those that nothing quicker beats."""
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.subplots()
    for label, part in searches(result):
        points = sorted((trial.seconds, loss) for trial, loss in losses(fit_of(part), assessment_of(part)))
        if points:
            seconds, lost = np.array(points).T
            (dots,) = axes.plot(seconds, lost, "o", markersize=4, label=label.strip(": ") or "trials")
            least = np.minimum.accumulate(lost)
            axes.step(seconds, least, where="post", color=dots.get_color(), linewidth=1)
            unbeaten = lost < np.r_[np.inf, least[:-1]]
            axes.plot(seconds[unbeaten], lost[unbeaten], "o", label="none is both quicker and better", **RING)
    if not axes.lines:
        axes.text(0.5, 0.5, "No trial was scored by squared error.", ha="center")
        axes.set_axis_off()
        return figure
    axes.set_yscale("symlog", linthresh=0.1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="seconds for a trial", ylabel="estimated loss in dB", xlim=(0, None), ylim=(-0.01, None))
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    axes.legend(entries.values(), entries, frameon=False, fontsize=8)
    tidy(axes)
    return figure
