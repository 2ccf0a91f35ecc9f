"""The commands denoise, tune and apply."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from autotune import io
from autotune.batch import job, plan
from autotune.batch.run import COLUMNS, row_of
from autotune.batch.sets import tune_files
from autotune.cli.batch import run_batch
from autotune.cli.evidence import amount_option, files_named, pixels_of
from autotune.cli.options import named_denoisers, tuning_options
from autotune.cli.output import complain, mention_passed, progress
from autotune.cli.present import (
    existing_outputs,
    present,
    print_command,
    print_result,
    print_written,
    save_outputs,
)
from autotune.core import table
from autotune.core.advice import for_command_line
from autotune.core.errors import AutotuneError, collected_warnings
from autotune.core.files import remove_drafts
from autotune.core.progress import watching
from autotune.denoisers.calls import record_of
from autotune.denoisers.registry import registered
from autotune.recipes.recipe import Recipe, load, program_of
from autotune.search.study import Trial
from autotune.tuning.result import Result


def run_denoise(arguments: argparse.Namespace) -> int:
    options = tuning_options(arguments)
    targets = _targets(arguments)
    _protect(arguments, list(targets), list(targets.values()))
    if arguments.by or (arguments.same and len(targets) > 1):
        return _run_same(arguments, targets, options)
    one_result_options = arguments.save, arguments.reference, arguments.methods
    wants_result = any(one_result_options) or arguments.fastest_within is not None
    if wants_result and (len(targets) > 1 or arguments.scheduler):
        raise AutotuneError(
            "--save, --methods, --fastest-within and --reference take one result; --same finds one for "
            "many files"
        )
    if len(targets) > 1 or arguments.scheduler:
        return run_batch(arguments, targets, None, options)
    if not (wants_result or arguments.report or plan.names_one_file(arguments.inputs, arguments.output)):
        return run_batch(arguments, targets, None, options)
    ((source, target),) = targets.items()
    options["reference"] = _reference(arguments)
    remove_drafts(target.parent, [target])
    start = time.perf_counter()
    existed = existing_outputs(arguments, target)
    with progress("trials", arguments.budget) as bar, watching(partial(_show_parts, bar)):
        options |= {"callback": _counter(bar), "quality": arguments.quality}
        done = job.denoise_file(source, target, None, options)
    done = done._replace(warnings=[*map(for_command_line, done.warnings)])
    paths = {"input": str(source), "output": str(target)}
    if arguments.summary:
        row = dict.fromkeys(COLUMNS) | paths | row_of(done, time.perf_counter() - start)
        table.save(arguments.summary, [row])
    if done.result is None:
        for message in done.warnings:
            complain(f"{source}: warning: {message}")
        if arguments.json:
            print(table.as_json(paths | {"warnings": done.warnings}), end="")
        else:
            print_written(target, existed)
        return 0
    done.result.warnings = done.warnings
    present(arguments, done.result, source.name, paths, existed)
    return 0


def _run_same(arguments: argparse.Namespace, targets: dict[Path, Path], options: dict[str, Any]) -> int:
    existed = existing_outputs(arguments)
    with progress("trials", arguments.budget) as bar, collected_warnings():
        options |= {"callback": _counter(bar), "reference": _reference(arguments)}
        result, _ = tune_files(list(targets), options, complain, as_set=True, by=arguments.by)
    gallery = _gallery(arguments, list(targets), result, options)
    setting = save_outputs(arguments, result, f"{len(targets)} images", gallery)
    if not arguments.json:
        print_result(arguments, result, setting, None, existed)
    applied = {name: options[name] for name in ("axes", "nodata", "dataset")} | {"same": True}
    status = run_batch(arguments, targets, result.recipe, applied, {"setting": setting})
    if not arguments.json:
        print_command(result)
    return status


def run_tune(arguments: argparse.Namespace) -> int:
    options = tuning_options(arguments)
    sources = list(plan.find(arguments.inputs))
    _protect(arguments, sources, [])
    mention_passed(arguments.inputs)
    failed = 0
    existed = existing_outputs(arguments)
    with progress("trials", arguments.budget) as bar, collected_warnings():
        options |= {"callback": _counter(bar), "reference": _reference(arguments)}
        if len(sources) == 1 and not arguments.by:
            with job.naming(sources[0]):
                picture = job.load(sources[0], arguments.axes, arguments.dataset)
                result = job.tune_picture(picture, options)
        else:
            result, failed = tune_files(sources, options, complain, as_set=False, by=arguments.by)
    title = sources[0].name if len(sources) == 1 else f"{len(sources)} images"
    present(arguments, result, title, {}, existed, _gallery(arguments, sources, result, options))
    return int(failed > 0)


def run_apply(arguments: argparse.Namespace) -> int:
    recipe = load(arguments.recipe, denoiser=named_denoisers(arguments) or None)
    if (arguments.denoiser or arguments.program) and not _runs_own_code(recipe):
        raise AutotuneError(
            f"{arguments.recipe}: this recipe runs {recipe.denoiser}, so it takes no --denoiser or --command"
        )
    targets = _targets(arguments)
    _protect(arguments, list(targets), list(targets.values()))
    options = {name: getattr(arguments, name) for name in ("axes", "nodata", "dtype", "dataset")}
    return run_batch(arguments, targets, recipe, options | {"amount": amount_option(arguments)})


def _targets(arguments: argparse.Namespace) -> dict[Path, Path]:
    targets = plan.pair(arguments.inputs, arguments.output, arguments.format)
    plan.check_quality(arguments.quality, targets.values())
    return targets


def _gallery(
    arguments: argparse.Namespace, sources: list[Path], result: Result, options: dict[str, Any]
) -> list[str]:
    if not arguments.report or len(sources) < 2:
        return []
    from autotune.batch.gallery import recipe_gallery

    return recipe_gallery(sources, result.recipe, options)


def _runs_own_code(recipe: Recipe) -> bool:
    records = [record_of(transform.denoiser) for transform in program_of(recipe).transforms]
    return any(not isinstance(record, str) or record not in registered() for record in records)


def _show_parts(bar: Any, done: int, total: int) -> None:
    if done == 1:
        bar.unit = " parts"
        bar.reset(total)
    bar.update()


def _counter(bar: Any) -> Callable[[Trial], None]:
    """`bar.update` may return True, which would stop the search."""

    def count(trial: Trial) -> None:
        bar.update()

    return count


def _protect(arguments: argparse.Namespace, sources: list[Path], targets: list[Path]) -> None:
    def given(*names: str) -> list[Path]:
        return [path for name in names if (path := getattr(arguments, name, None))]

    extras = given("save", "report", "summary", "table")
    if given("table") and not arguments.by:
        raise AutotuneError("--table writes a schedule, so it needs --by")
    inputs = sources + given("reference", "recipe") + files_named(arguments)
    plan.protect(inputs, targets + extras + _study_files(getattr(arguments, "storage", None)))
    for path in extras:
        io.check_folder(path)
        if path.is_dir() or io.format_of(path):
            raise AutotuneError(
                f"{path}: this names {'a folder' if path.is_dir() else 'an image'}, not a file for text"
            )


def _study_files(storage: str | None) -> list[Path]:
    if not storage:
        return []
    if "://" not in storage:
        return [Path(storage)]
    scheme, _, place = storage.partition(":///")
    return [Path(unquote(place.partition("?")[0]))] if scheme.startswith("sqlite") and place else []


def _reference(arguments: argparse.Namespace) -> Any:
    return pixels_of(arguments.reference, arguments) if arguments.reference else None
