"""The commands score, noise and list."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from autotune import io
from autotune.batch import job, plan
from autotune.cli.evidence import evidence_options
from autotune.cli.output import complain, mention_passed, progress
from autotune.core import table
from autotune.core.errors import AutotuneError, collected_warnings
from autotune.core.numbers import short
from autotune.core.space import Choice, Range
from autotune.core.table import Row
from autotune.denoisers.registry import registered, resolve
from autotune.image.frames import is_lazy
from autotune.image.layout import Layout
from autotune.metrics._catalogue import METRICS, metric_name
from autotune.noise import provenance
from autotune.objectives import OBJECTIVES
from autotune.prepare.analysis import estimate_noise
from autotune.prepare.evidence import Evidence


def _each_file(
    arguments: argparse.Namespace, measure: Callable[[io.Picture], list[Row]]
) -> tuple[list[Row], int]:
    """Return every readable file's rows, and the exit status."""
    sources = plan.find(arguments.inputs)
    rows = list[Row]()
    status = 0
    mention_passed(arguments.inputs)
    with progress("files", len(sources)) as bar:
        for source in sources:
            try:
                with job.naming(source), collected_warnings() as warnings:
                    picture = job.load(source, arguments.axes, arguments.dataset)
                    if arguments.nodata is not None:
                        picture = replace(picture, nodata=arguments.nodata)
                    rows += [{"file": str(source)} | row for row in measure(picture)]
                for message in warnings:
                    complain(f"{source}: warning: {message}")
            except AutotuneError as error:
                complain(str(error))
                status = 1
            bar.update()
    return rows, status


def run_score(arguments: argparse.Namespace) -> int:
    asked = [name for entry in arguments.metric or ["qpro", "h", "riemannian"] for name in entry.split(",")]
    names = list(METRICS) if asked == ["all"] else [metric_name(name) for name in asked]
    rows, status = _each_file(arguments, lambda picture: _score_frames(picture, names))
    if not any(row["frame"] for row in rows):
        rows = [{name: value for name, value in row.items() if name != "frame"} for row in rows]
    sign = 1 if METRICS[names[0]].higher_is_sharper else -1

    def sharpness(row: Row) -> float:
        return -math.inf if math.isnan(row[names[0]]) else float(sign * row[names[0]])

    if arguments.threshold is not None:
        for row in rows:
            row["flagged"] = sharpness(row) < sign * arguments.threshold
    best = max(rows, key=sharpness, default=None)
    if arguments.sort or arguments.best:
        rows = sorted(rows, key=sharpness, reverse=True)[: 1 if arguments.best else None]
    if arguments.json:
        print(table.as_json({"ranked_by": names[0], "sharpest": best, "rows": rows}), end="")
    elif best and arguments.csv:
        print(table.as_csv(rows).replace("\r\n", "\n"), end="")
    elif best:
        print(table.as_text(rows), end="")
        if len(rows) > 1:
            print(f"sharpest by {names[0]}: {table.printable(best['file'])} {best.get('frame', '')}".rstrip())
    return status


def _score_frames(picture: io.Picture, names: list[str]) -> list[Row]:
    axes = picture.axes or ""
    pixels = picture.colour
    outer = [axis for axis, letter in enumerate(axes) if letter not in "YXS"]
    rows = []
    for place in np.ndindex(*(pixels.shape[axis] for axis in outer)):
        at = dict(zip(outer, place, strict=True))
        window = pixels[tuple(at.get(axis, slice(None)) for axis in range(len(axes)))]
        (frame,) = Layout(axes).of_frame.frames(job.measured(picture, window))
        row: Row = {"frame": " ".join(f"{axes[axis]}={index}" for axis, index in at.items())}
        rows.append(row | {name: METRICS[name].function(frame, channel_axis=-1) for name in names})
    return rows


def run_noise(arguments: argparse.Namespace) -> int:
    rows, status = _each_file(arguments, partial(_describe_noise, evidence=evidence_options(arguments)))
    if arguments.json:
        print(table.as_json(rows[0] if len(rows) == 1 else {"images": rows}), end="")
        return status
    for row in rows:
        channel = "" if row["channel"] is None else f", channel {row['channel']}"
        print(f"{table.printable(row['file'])}{channel}: {row['description']}, from {row['evidence']}")
        if row["kind"] not in ("none", "uniform"):
            levels = (f"sigma {short(at['sigma'], 3)} at {short(at['brightness'])}" for at in row["levels"])
            print("  " + ", ".join(levels))
    return status


def _describe_noise(picture: io.Picture, evidence: dict[str, Any]) -> list[Row]:
    pixels = picture.colour
    layout = Layout(picture.working_axes or "")
    if is_lazy(pixels):
        pixels = job.excerpt(picture).pixels
        layout = Layout(f"I{layout.axes}")
    rows = []
    for index, channel in enumerate(layout.channels(job.measured(picture, pixels))):
        stated = Evidence(evidence["noise"] or picture.noise)
        noise = stated.of_channel(index, picture.sizes().get("C", 1), None).noise
        model = estimate_noise(channel, axes=layout.of_channel.axes, **(evidence | {"noise": noise}))
        values = channel.flat[:: max(1, channel.size // 100_003) | 1].real
        values = values[np.isfinite(values)]
        levels = np.quantile(values, [0.05, 0.5, 0.95]) if values.size else values
        rows.append(
            {
                "channel": index if "C" in layout.axes else None,
                "description": str(model),
                "sigma": model.sigma,
                "evidence": model.evidence or provenance.STATED_SIGMA,
                "kind": model.kind,
                "correlation_length": model.correlation_length,
                "levels": [{"brightness": float(at), "sigma": float(model.level(at))} for at in levels],
                "model": model.to_dict(),
            }
        )
    return rows


def run_list(arguments: argparse.Namespace) -> int:
    denoisers = {name: _describe_denoiser(name) for name in registered()}
    metrics = {name: metric.summary for name, metric in METRICS.items()}
    if arguments.json:
        print(table.as_json({"denoisers": denoisers, "objectives": OBJECTIVES, "metrics": metrics}), end="")
        return 0
    print("Denoisers (* is tuned by default; s is the noise's sigma)")
    for name, facts in denoisers.items():
        volumes = " Also 3-D." if 3 in facts["dims"] else ""
        print(f"  {name:<21}{facts['summary']}{volumes}")
        for parameter, values in facts["parameters"].items():
            star = "*" if parameter == facts["strength"] else ""
            print(f"{'':25}{parameter}{star}: {values}")
    for heading, entries in (("Objectives (any metric works too)", OBJECTIVES), ("Metrics", metrics)):
        print(f"\n{heading}")
        for name, summary in entries.items():
            print(f"  {name:<21}{summary}")
    return 0


def _describe_denoiser(name: str) -> dict[str, Any]:
    try:
        denoiser = resolve(name)
    except AutotuneError as error:
        return {"summary": f"Unavailable: {error}", "dims": [], "strength": None, "parameters": {}}
    doubled = denoiser.parameters(2.0)
    parameters = {}
    for label, parameter in denoiser.parameters(1.0).items():
        unit = "" if parameter == doubled[label] else " s"  # a range that follows the noise is in sigmas
        parameters[label] = _describe_range(parameter.range, parameter.default, unit)
    summary = (getattr(denoiser, "function", denoiser).__doc__ or "").strip().split("\n")[0]
    return {
        "summary": summary,
        "dims": denoiser.dims,
        "strength": denoiser.strength,
        "parameters": parameters,
    }


def _describe_range(values: Range, default: Any, unit: str) -> str:
    if isinstance(values, Choice):
        return f"{', '.join(map(str, values.values))} (default {default})"
    return f"{values.low:g}{unit} to {values.high:g}{unit} (default {default:g}{unit})"
