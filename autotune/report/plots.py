"""Figures of a result. They are built without pyplot, so no window opens and no backend is chosen."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.space import Float, is_number
from autotune.noise.model import NoiseModel
from autotune.recipes.recipe import program_of
from autotune.search.loop import Trial
from autotune.tuning.amount_risk import AmountRisk
from autotune.tuning.costs import losses
from autotune.tuning.findings import Findings, members_of, outcome_of, source_of

_LINE, _CHOSEN, _BAND = "#1f5fa8", "#c2410c", "#fde8d7"
_TITLES = {
    "sure": "Estimated MSE",
    "repeat": "MSE by the second exposure",
    "qpro": "Qpro",
    "h": "H",
    "mse": "MSE against the reference",
}
_MOST_ROWS = 12


def curves(result: Findings) -> Figure:
    """A row for each tuned parameter, and a column for each measure."""
    rows = [(label, part, name) for label, part in searches(result) for name in outcome_of(part).space][
        :_MOST_ROWS
    ]
    if not rows:
        figure = Figure(figsize=(6, 1))
        figure.text(0.5, 0.5, "No parameter was searched.", ha="center")
        return figure
    columns = max(len(_measures(part)) for _, part, _ in rows)
    figure = Figure(figsize=(3.1 * columns + 0.6, 2.7 * len(rows) + 0.3), layout="constrained")
    grid = figure.subplots(len(rows), columns, squeeze=False)
    for (label, part, name), panels in zip(rows, grid, strict=True):
        measures = _measures(part)
        for index, (measure, axes) in enumerate(zip(measures, panels, strict=False)):
            _draw(axes, part, name, measure, first=index == 0)
            axes.set_xlabel(f"{label}{'candidate' if name == 'blend' else name}", parse_math=False)
        for axes in panels[len(measures) :]:
            axes.set_visible(False)
    entries = {
        text: handle
        for axes in grid.flat
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    return figure


def searches(result: Findings, label: str = "") -> list[tuple[str, Findings]]:
    """Return the single searches behind a result, each with a label."""
    parts = [(f"{label}channel {index}: ", part) for index, part in enumerate(result.channels)]
    parts += [(f"{label}{part.denoiser}: ", part) for part in (*result.stages, *members_of(result))]
    if not parts:
        return [(label, result)] if result.best_trial else []
    return [found for text, part in parts for found in searches(part, text)]


def _measures(result: Findings) -> list[str]:
    recorded = result.best_trial.metrics if result.best_trial else {}
    return list(
        dict.fromkeys([result.objective, *(name for name in ("qpro", "h", "mse") if name in recorded)])
    )


def _draw(axes: Any, result: Findings, name: str, measure: str, *, first: bool) -> None:
    outcome, best = outcome_of(result), result.best_trial
    assert best
    trials = [trial for trial in result.trials if not trial.error]
    numeric = all(is_number(trial.params[name]) for trial in trials)
    kinds = list(dict.fromkeys(_text(name, trial) for trial in trials))

    def point(trial: Trial) -> tuple[float, float]:
        x = trial.params[name] if numeric else kinds.index(_text(name, trial))
        return x, trial.score if first else trial.metrics.get(measure, np.nan)

    joined = numeric and len(outcome.space) == 1
    axes.plot(
        *zip(*sorted(map(point, trials)), strict=True),
        "o-" if joined else "o",
        color=_LINE,
        markersize=4,
        linewidth=1.2,
    )
    axes.plot(
        *point(best), "o", color=_CHOSEN, markersize=9, fillstyle="none", markeredgewidth=2, label="chosen"
    )
    if joined and result.good_range:
        axes.axvspan(*result.good_range, color=_BAND, zorder=0, label="about as good")
    if measure == "mse" and result.best_mse_trial:
        axes.plot(*point(result.best_mse_trial), "x", color="black", markersize=7, label="best by MSE")
    if not numeric:
        axes.set_xticks(range(len(kinds)), kinds, parse_math=False, fontsize=7)
        axes.set_xlim(-0.5, len(kinds) - 0.5)
    elif isinstance(values := outcome.space[name], Float) and values.log:
        _log_axis(axes)
    higher = outcome.maximise if first else measure != "mse"
    better = "higher is better" if higher else "lower is better"
    title = f"{_TITLES.get(measure, measure)}{' (objective)' * first}\n{better}"
    axes.set_title(title, fontsize=9, parse_math=False)
    _tidy(axes)


def _text(name: str, trial: Trial) -> str:
    value = trial.params[name]
    if not name.endswith("blend"):
        return str(value)[:24]
    if len(value) > 1 or value[0]["weight"] < 1:
        return "blend"
    strength = value[0].get("sigma", value[0].get("strength"))
    return f"{value[0]['method']}\n{short(strength, 3)}" if is_number(strength) else str(value[0]["method"])


def _log_axis(axes: Any) -> None:
    axes.set_xscale("log")
    wide = np.log10(np.divide(*axes.get_xlim()[::-1])) > 2
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if wide else (1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)


def noise_figure(noise: NoiseModel, low: float, high: float) -> Figure:
    """Level against brightness, and power against frequency."""
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    level, spectrum = figure.subplots(1, 2)
    brightness, power = np.linspace(low, high, 100), noise.spectrum((64, 64))
    level.plot(brightness, noise.level(brightness), color=_LINE)
    level.set(xlabel="brightness", ylabel="sigma", ylim=(0, 1.15 * noise.level(brightness).max() or 1))
    frequency = np.arange(33) / 64
    spectrum.plot(frequency, power[0, :33], color=_LINE, label="along rows")
    spectrum.plot(frequency, power[:33, 0], "--", color=_CHOSEN, label="along columns")
    spectrum.set(xlabel="cycles per pixel", ylabel="relative power", ylim=(0, max(2, 1.15 * power.max())))
    spectrum.legend(frameon=False, fontsize=8)
    for axes in (level, spectrum):
        _tidy(axes)
    return figure


def amount_curve(result: Findings) -> list[tuple[float, float]]:
    """Return the estimated error at some amounts, for the first channel; nothing if no error is estimated."""
    part = (result.channels or [result])[0]
    outcome, transform = outcome_of(part), program_of(part.recipe).transforms[0]
    if not outcome.errors or outcome.unchanged:
        return []
    by_amount, points = AmountRisk(outcome, transform, source_of(part)), []
    with suppress(AutotuneError):  # it names no strength, so its amount ends at 1
        for amount in (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0):
            points.append((amount, (by_amount.at((amount, amount)).errors or outcome.errors)[1]))
    return points


def amount_figure(points: Sequence[tuple[float, float]], amount: float) -> Figure:
    """One small panel: the error against the amount, with a ring at the one in use."""
    figure = Figure(figsize=(3.2, 2.1), layout="constrained")
    axes, (amounts, errors) = figure.subplots(), np.array(points).T
    axes.plot(amounts, errors, "o-", color=_LINE, markersize=4, linewidth=1.2)
    axes.plot(
        amount,
        np.interp(amount, amounts, errors),
        "o",
        color=_CHOSEN,
        markersize=9,
        fillstyle="none",
        markeredgewidth=2,
    )
    axes.set(xlabel="amount", ylabel="estimated error", ylim=(0, None))
    _tidy(axes)
    return figure


def time_figure(result: Findings) -> Figure:
    """Each trial's estimated loss against its time, and the line of those that nothing quicker beats."""
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.subplots()
    for label, part in searches(result):
        if points := sorted((trial.seconds, loss) for trial, loss in losses(outcome_of(part))):
            seconds, lost = np.array(points).T
            (dots,) = axes.plot(seconds, lost, "o", markersize=4, label=label.strip(": ") or "trials")
            axes.step(seconds, np.minimum.accumulate(lost), where="post", color=dots.get_color(), linewidth=1)
    if not axes.lines:
        axes.text(0.5, 0.5, "No trial was scored by squared error.", ha="center")
        axes.set_axis_off()
        return figure
    axes.set_yscale("symlog", linthresh=0.1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="seconds for a trial", ylabel="estimated loss in dB", xlim=(0, None), ylim=(-0.01, None))
    axes.legend(frameon=False, fontsize=8)
    _tidy(axes)
    return figure
