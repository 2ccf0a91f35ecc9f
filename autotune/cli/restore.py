"""The commands denoise, tune and apply."""

import argparse
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from autotune import io
from autotune.batch import job, plan, table
from autotune.batch.run import COLUMNS, denoise_files, row_of
from autotune.cli.options import tuning_options
from autotune.cli.output import complain, mention_passed, progress
from autotune.core.errors import AutotuneError, collected_warnings, import_extra
from autotune.core.files import remove_drafts
from autotune.core.progress import watching
from autotune.recipes.recipe import Recipe, load
from autotune.tuning.result import Result

_SAMPLED_FILES = 12


def run_denoise(arguments: argparse.Namespace) -> int:
    options = tuning_options(arguments)
    targets = plan.pair(arguments.inputs, arguments.output)
    _protect(arguments, list(targets), list(targets.values()))
    wants_result = arguments.save or arguments.report or arguments.reference
    if wants_result and (len(targets) > 1 or arguments.scheduler):
        raise AutotuneError(
            "--save, --report and --reference take one image, here; `tune` finds one recipe for many"
        )
    if not wants_result and (
        arguments.scheduler or not plan.names_one_file(arguments.inputs, arguments.output)
    ):
        return _batch(arguments, len(targets), None, options)
    ((source, target),) = targets.items()
    options["reference"] = _reference(arguments)
    remove_drafts(target.parent, [target])
    start = time.perf_counter()
    with progress("trials", arguments.budget) as bar, watching(partial(_show_parts, bar)):
        done = job.denoise_file(source, target, None, options | {"callback": _counter(bar)})
    paths = {"input": str(source), "output": str(target)}
    if arguments.summary:
        table.save(
            arguments.summary, [dict.fromkeys(COLUMNS) | paths | row_of(done, time.perf_counter() - start)]
        )
    if done.result is None:
        for message in done.warnings:
            complain(f"{source}: warning: {message}")
        print(
            table.as_json(paths | {"warnings": done.warnings})
            if arguments.json
            else f"{'wrote':<15}{table.printable(str(target))}\n",
            end="",
        )
        return 0
    done.result.warnings = done.warnings
    _present(arguments, done.result, source.name, paths)
    return 0


def run_tune(arguments: argparse.Namespace) -> int:
    options = tuning_options(arguments)
    sources = list(plan.find(arguments.inputs))
    _protect(arguments, sources, [])
    mention_passed(arguments.inputs)
    if arguments.reference and len(sources) > 1:
        raise AutotuneError("--reference belongs to one image, not to a batch")
    failed = 0
    with progress("trials", arguments.budget) as bar, collected_warnings():
        options |= {"callback": _counter(bar), "reference": _reference(arguments)}
        if len(sources) == 1:
            with job.naming(sources[0]):
                result = job.tune_picture(job.load(sources[0], arguments.axes, arguments.dataset), options)
        else:
            axes, excerpts, failed = _sample(sources, arguments.axes, arguments.dataset)
            result = job.tune_excerpts(excerpts, axes, options)
    _present(arguments, result, sources[0].name if len(sources) == 1 else f"{len(sources)} images", {})
    return int(failed > 0)


def run_apply(arguments: argparse.Namespace) -> int:
    recipe = load(arguments.recipe)
    targets = plan.pair(arguments.inputs, arguments.output)
    _protect(arguments, list(targets), list(targets.values()))
    return _batch(
        arguments,
        len(targets),
        recipe,
        {name: getattr(arguments, name) for name in ("axes", "nodata", "dtype", "dataset", "amount")},
    )


def _show_parts(bar: Any, done: int, total: int) -> None:
    if done == 1:
        bar.unit = " parts"
        bar.reset(total)
    bar.update()


def _counter(bar: Any) -> Any:
    return lambda trial: [bar.update()]


def _protect(arguments: argparse.Namespace, sources: list[Path], targets: list[Path]) -> None:
    def given(*names: str) -> list[Path]:
        return [path for name in names if (path := getattr(arguments, name, None))]

    extras = given("save", "report", "summary")
    plan.protect(sources + given("reference", "recipe"), targets + extras)
    for path in extras:
        io.check_folder(path)
        if path.is_dir() or io.format_of(path):
            raise AutotuneError(
                f"{path}: this names {'a folder' if path.is_dir() else 'an image'}, not a file for text"
            )


def _reference(arguments: argparse.Namespace) -> Any:
    if not arguments.reference:
        return None
    picture = job.load(arguments.reference, arguments.axes, arguments.dataset)
    return job.measured(picture, picture.colour[...], arguments.nodata)


def _sample(sources: list[Path], axes: str | None, dataset: str | None) -> tuple[str, list[Any], int]:
    """Read files from all through the list, and keep excerpts of the commonest kind."""
    chosen = np.unique(np.linspace(0, len(sources) - 1, _SAMPLED_FILES).round().astype(int))
    read, failed = [], 0
    for source in (sources[index] for index in chosen):
        try:
            picture = job.load(source, axes, dataset)
        except AutotuneError as error:
            complain(str(error))
            failed += 1
            continue
        sizes = picture.sizes()
        kind = (
            picture.working_axes or "",
            picture.pixels.dtype.name,
            sizes.get("C"),
            sizes.get("S", 0) - picture.alpha,
            min(sizes["Y"], sizes["X"]) >= 32,
        )
        pixels = job.excerpt(picture, 4)
        read.append((source, kind, np.ma.masked_where(np.isnan(job.measured(picture, pixels)), pixels)))
    if not read:
        raise AutotuneError("none of the sampled files could be read")
    usual = Counter(kind for _, kind, _ in read).most_common(1)[0][0]
    for source, kind, _ in read:
        if kind != usual:
            complain(f"{source}: left out of the sample, as its type, axes or size differ from most others")
    return usual[0], [excerpt for _, kind, excerpt in read if kind == usual], failed


def _present(arguments: argparse.Namespace, result: Result, title: str, paths: dict[str, str]) -> None:
    if arguments.save:
        result.recipe.save(arguments.save)
    if arguments.report:
        result.report(arguments.report, title=title)
    if arguments.json:
        print(table.as_json(paths | result.to_dict()), end="")
        return
    print(result)
    for path in filter(None, (paths.get("output"), arguments.save, arguments.report)):
        print(f"{'wrote':<15}{table.printable(str(path))}")


def _batch(arguments: argparse.Namespace, count: int, recipe: Recipe | None, options: dict[str, Any]) -> int:
    with ExitStack() as stack:
        stack.enter_context(collected_warnings())
        stack.enter_context(
            watching(lambda done, total: bar.set_postfix_str(f"{done / total:.0%} of this file"))
        )
        bar = stack.enter_context(progress("files", count))

        def finished(row: dict[str, Any]) -> None:
            bar.update()
            if row["error"]:
                complain(row["error"])
            for message in row["warnings"] if row["status"] == "done" else []:
                complain(f"{row['input']}: warning: {message}")

        rows = denoise_files(
            arguments.inputs,
            arguments.output,
            recipe=recipe,
            jobs=arguments.jobs,
            executor=stack.enter_context(_connect(arguments.scheduler)) if arguments.scheduler else None,
            resume=not arguments.force,
            progress=finished,
            **options,
        )
    if arguments.summary:
        table.save(arguments.summary, rows)
    passed = plan.passed_over(arguments.inputs, skip=Path(arguments.output))
    counts = Counter(row["status"] for row in rows)
    if arguments.json:
        print(
            table.as_json(
                {"files": rows, "passed_over": passed}
                | {status: counts[status] for status in ("done", "skipped", "failed")}
            ),
            end="",
        )
    elif count > 1 or not counts["failed"]:
        earlier = f", {counts['skipped']} already done" * bool(counts["skipped"])
        place = table.printable(arguments.output)
        print(f"{counts['done']} written to {place}{earlier}, {counts['failed']} failed")
    if passed and not arguments.json:
        print(table.printable(plan.describe_passed(passed)))
    return int(counts["failed"] > 0)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AutotuneError(f"cannot reach the Dask scheduler at {address}: {error}") from error
