"""The part of the report that shows a search with several parameters."""

import math
from html import escape
from typing import Any

from autotune.core.numbers import short
from autotune.core.space import is_number
from autotune.report import html, search_plots
from autotune.report.comparison import against_baseline
from autotune.report.landscape import Landscape
from autotune.search.study import Trial
from autotune.tuning.result import fit_of

_SIDE = 640  # pixels of the image that can be scrolled through
_MEASURES = {"qpro": "Qpro", "h": "H", "psnr": "PSNR", "ssim": "SSIM"}


def search_section(landscape: Landscape, prefix: str) -> list[str]:
    return [
        *_gain(landscape, prefix),
        html.heading(f"{prefix}Has the search settled?"),
        html.paragraph(landscape.progress_in_words()),
        html.figure(
            search_plots.panel(search_plots.draw_history, landscape, (8, 2.9)),
            "The loss of each trial, and the best so far",
        ),
        *_what_matters(landscape, prefix),
        *_leeway(landscape, prefix),
        html.heading(f"{prefix}The trials"),
        html.paragraph("Click a column's name to sort by it."),
        _trials(landscape),
    ]


def _gain(landscape: Landscape, prefix: str) -> list[str]:
    words = landscape.gain_in_words() or (
        "The denoiser states no defaults to compare with. Name your present setting as the search's start."
    )
    return [
        html.heading(f"{prefix}What did tuning gain?"),
        html.paragraph(words),
        html.side_by_side(against_baseline(landscape.result, _SIDE)),
    ]


def _what_matters(landscape: Landscape, prefix: str) -> list[str]:
    height = max(3.4, 0.2 * len(landscape.importances))
    importances = search_plots.panel(search_plots.draw_importances, landscape, (4, height))
    figures = [html.figure(importances, "Each parameter's share of the effect")]
    words = "A parameter's share says how much the loss changes with it, over its whole range."
    if found := landscape.loss_map:
        words += (
            f" The map shows {found.across} and {found.up}, with any others as they were chosen. The dots "
            "are the trials, and the ring is the chosen one."
        )
        loss_map = search_plots.panel(search_plots.draw_map, landscape, (5, height))
        figures.append(
            html.figure(loss_map, "The predicted loss against the two parameters that matter most")
        )
    return [html.heading(f"{prefix}Which parameters matter?"), html.paragraph(words), "".join(figures)]


def _leeway(landscape: Landscape, prefix: str) -> list[str]:
    baseline = fit_of(landscape.result).baseline
    before = baseline.params if baseline else {}
    small = landscape.spelled(landscape.small_loss)
    header = ["Parameter", "Chosen", f"Loses under {small}", "Share"]
    rows = [
        [
            profile.name,
            _text(landscape.best.params[profile.name]),
            profile.leeway,
            f"{landscape.importances[profile.name]:.0%}",
        ]
        for profile in landscape.profiles
    ]
    if baseline:
        header.insert(1, baseline.name.capitalize())
        rows = [[name, _text(before.get(name, "")), *rest] for name, *rest in rows]
    words = (
        "Each curve is a model's prediction from the trials, for moving one parameter and leaving the "
        "others. The pale band above it is the model's uncertainty. Where even that loses under "
        f"{small}, the values are shaded."
    )
    return [
        html.heading(f"{prefix}How far can each parameter move?"),
        html.paragraph(words),
        html.figure(search_plots.profiles_figure(landscape), "The predicted loss against each parameter"),
        html.table(header, rows),
    ]


def _trials(landscape: Landscape) -> str:
    trials = landscape.result.trials
    names = list(landscape.importances)
    measures = [name for name in _MEASURES if name in landscape.best.metrics]
    header = ["Trial", f"Loss ({landscape.unit})", *names, *map(_MEASURES.get, measures), "Seconds", "Note"]
    rows = []
    for number, (trial, loss) in enumerate(zip(trials, landscape.losses.tolist(), strict=True), 1):
        values = [number, round(loss, 3) if landscape.unit == "dB" else loss]
        values += [trial.params.get(name, "") for name in names]
        values += [trial.metrics.get(name, "") for name in measures]
        cells = "".join(map(_cell, [*values, float(f"{trial.seconds:.2g}"), _note(trial, landscape)]))
        rows.append(f'<tr class="chosen">{cells}</tr>' if trial is landscape.best else f"<tr>{cells}</tr>")
    buttons = "".join(f"<th><button>{escape(str(name))}</button></th>" for name in header)
    table = f"<thead><tr>{buttons}</tr></thead><tbody>{''.join(rows)}</tbody>"
    return f'<div class="scrolling"><table class="sortable">{table}</table></div>'


def _note(trial: Trial, landscape: Landscape) -> str:
    baseline = fit_of(landscape.result).baseline
    notes = [
        "chosen" if trial is landscape.best else None,
        baseline.name if baseline and trial is baseline.trial else None,
        trial.error,
    ]
    return "; ".join(filter(None, notes))


def _cell(value: Any) -> str:
    if not is_number(value):
        return f"<td>{escape(_text(value))}</td>"
    if math.isnan(value):
        return "<td></td>"
    return f'<td data-number="{float(value)}">{_text(value)}</td>'


def _text(value: Any) -> str:
    return short(value) if isinstance(value, float) else str(value)[:200]
