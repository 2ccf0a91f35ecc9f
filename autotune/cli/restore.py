"""The commands denoise, tune and apply."""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from autotune import io
from autotune.batch import job, plan
from autotune.batch.run import COLUMNS, denoise_files, row_of
from autotune.batch.sets import tune_files
from autotune.cli.evidence import amount_option, files_named, pixels_of
from autotune.cli.options import named_denoisers, tuning_options
from autotune.cli.output import complain, mention_passed, progress
from autotune.core import table
from autotune.core.advice import for_command_line
from autotune.core.errors import AutotuneError, collected_warnings, import_extra
from autotune.core.files import remove_drafts
from autotune.core.processes import shell_line
from autotune.core.progress import watching
from autotune.denoisers.calls import record_of
from autotune.denoisers.description import describe
from autotune.denoisers.registry import registered
from autotune.recipes.recipe import Recipe, load, program_of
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
        return _batch(arguments, targets, None, options)
    if not (wants_result or arguments.report or plan.names_one_file(arguments.inputs, arguments.output)):
        return _batch(arguments, targets, None, options)
    ((source, target),) = targets.items()
    options["reference"] = _reference(arguments)
    remove_drafts(target.parent, [target])
    start, existed = time.perf_counter(), _existing(arguments, target)
    with progress("trials", arguments.budget) as bar, watching(partial(_show_parts, bar)):
        done = job.denoise_file(
            source, target, None, options | {"callback": _counter(bar), "quality": arguments.quality}
        )
    done = done._replace(warnings=[*map(for_command_line, done.warnings)])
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
            else f"{_verb(target, existed):<15}{table.printable(str(target))}\n",
            end="",
        )
        return 0
    done.result.warnings = done.warnings
    _present(arguments, done.result, source.name, paths, existed)
    return 0


def _run_same(arguments: argparse.Namespace, targets: dict[Path, Path], options: dict[str, Any]) -> int:
    existed = _existing(arguments)
    with progress("trials", arguments.budget) as bar, collected_warnings():
        options |= {"callback": _counter(bar), "reference": _reference(arguments)}
        result, _ = tune_files(list(targets), options, complain, as_set=True, by=arguments.by)
    setting = _saved(
        arguments, result, f"{len(targets)} images", _gallery(arguments, list(targets), result, options)
    )
    if not arguments.json:
        _print(
            arguments,
            result,
            setting,
            [arguments.save, arguments.report, arguments.table],
            existed,
            with_command=False,
        )
    applied = {name: options[name] for name in ("axes", "nodata", "dataset")} | {"same": True}
    status = _batch(arguments, targets, result.recipe, applied, {"setting": setting})
    if not arguments.json:
        _print_command(result)
    return status


def run_tune(arguments: argparse.Namespace) -> int:
    options = tuning_options(arguments)
    sources = list(plan.find(arguments.inputs))
    _protect(arguments, sources, [])
    mention_passed(arguments.inputs)
    failed = 0
    existed = _existing(arguments)
    with progress("trials", arguments.budget) as bar, collected_warnings():
        options |= {"callback": _counter(bar), "reference": _reference(arguments)}
        if len(sources) == 1 and not arguments.by:
            with job.naming(sources[0]):
                picture = job.load(sources[0], arguments.axes, arguments.dataset)
                result = job.tune_picture(picture, options)
        else:
            result, failed = tune_files(sources, options, complain, as_set=False, by=arguments.by)
    _present(
        arguments,
        result,
        sources[0].name if len(sources) == 1 else f"{len(sources)} images",
        {},
        existed,
        _gallery(arguments, sources, result, options),
    )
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
    return _batch(arguments, targets, recipe, options | {"amount": amount_option(arguments)})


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


def _command_line(arguments: argparse.Namespace) -> str:
    return shell_line(["autotune", *arguments.words])


def _runs_own_code(recipe: Recipe) -> bool:
    records = [record_of(transform.denoiser) for transform in program_of(recipe).transforms]
    return any(not isinstance(record, str) or record not in registered() for record in records)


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


def _existing(arguments: argparse.Namespace, *outputs: Path) -> set[Path]:
    return {
        path
        for path in (*outputs, arguments.save, arguments.report, arguments.table)
        if path and path.exists()
    }


def _verb(path: Path, existed: set[Path]) -> str:
    return "replaced" if path in existed else "wrote"


def _present(
    arguments: argparse.Namespace,
    result: Result,
    title: str,
    paths: dict[str, str],
    existed: set[Path],
    files: Sequence[str] = (),
) -> None:
    document = _saved(arguments, result, title, files)
    if arguments.json:
        print(table.as_json(paths | document | {"replaced": sorted(map(str, existed))}), end="")
    else:
        _print(
            arguments,
            result,
            document,
            [paths.get("output"), arguments.save, arguments.report, arguments.table],
            existed,
        )


def _saved(arguments: argparse.Namespace, result: Result, title: str, files: Sequence[str]) -> dict[str, Any]:
    """Write the recipe and the report, and return what there is to print."""
    result.warnings = [*map(for_command_line, result.warnings)]
    if arguments.save:
        result.recipe.save(arguments.save)
    if arguments.table:
        result.write_schedule(arguments.table)
    if arguments.report:
        from autotune.report.page import write_report

        write_report(
            result,
            arguments.report,
            title=title,
            command=_command_line(arguments),
            files=files,
        )
    document = result.to_dict() if arguments.json else {}
    document |= {"methods": result.methods()} if arguments.methods else {}
    if arguments.fastest_within is not None:
        document |= {
            "fastest": asdict(result.fastest_within(arguments.fastest_within)),
            "importances": result.importances(),
        }
    return document


def _print(
    arguments: argparse.Namespace,
    result: Result,
    document: dict[str, Any],
    written: list[Any],
    existed: set[Path],
    with_command: bool = True,
) -> None:
    print(result)
    if fastest := document.get("fastest"):
        print(f"{'fastest':<15}{describe(fastest['params'])}, in {fastest['seconds']:.2g} s a trial")
        print(
            f"{'importance':<15}"
            + ", ".join(f"{name} {share:.0%}" for name, share in document["importances"].items())
        )
    for path in map(Path, filter(None, written)):
        print(f"{_verb(path, existed):<15}{table.printable(str(path))}")
    if arguments.methods:
        print(f"\n{document['methods']}")
    if with_command:
        _print_command(result)


def _print_command(result: Result) -> None:
    """It stands alone on the last line, to be copied or piped."""
    lines = [part.command for part in result.channels or result.levels or [result] if part.command]
    if lines:
        print(
            "\nThe command for each channel:"
            if result.channels
            else "\nThe command for each level:"
            if result.levels
            else "\nThe command:"
        )
        print(*lines, sep="\n")


def _batch(
    arguments: argparse.Namespace,
    targets: dict[Path, Path],
    recipe: Recipe | None,
    options: dict[str, Any],
    facts: dict[str, Any] | None = None,
) -> int:
    count, existed = len(targets), {str(target) for target in targets.values() if target.exists()}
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
            format=arguments.format,
            quality=arguments.quality,
            **options,
        )
    rows = [row | {"warnings": [*map(for_command_line, row["warnings"])]} for row in rows]
    replaced = [row["output"] for row in rows if row["status"] == "done" and row["output"] in existed]
    if arguments.summary:
        table.save(arguments.summary, rows)
    if recipe is None and arguments.report:
        from autotune.batch.gallery import write_folder_report

        write_folder_report(rows, arguments.report, options, _command_line(arguments))
    passed = plan.passed_over(arguments.inputs, skip=Path(arguments.output))
    counts = Counter(row["status"] for row in rows)
    if arguments.json:
        print(
            table.as_json(
                {
                    "files": rows,
                    "passed_over": passed,
                    "replaced": replaced,
                    "one_setting": recipe is not None,
                }
                | (facts or {})
                | {status: counts[status] for status in ("done", "skipped", "failed")}
            ),
            end="",
        )
    elif count > 1 or not counts["failed"]:
        earlier = f", {counts['skipped']} already done" * bool(counts["skipped"])
        place = table.printable(arguments.output)
        print(f"{counts['done']} written to {place}{earlier}, {counts['failed']} failed")
        if replaced:
            print(
                f"{len(replaced)} of them replaced "
                f"{'an existing file' if len(replaced) == 1 else 'existing files'}."
            )
        if recipe is None and count > 1:
            print("Each file got its own setting. To compare files with each other, use --same.")
    if passed and not arguments.json:
        print(table.printable(plan.describe_passed(passed)))
    return int(counts["failed"] > 0)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AutotuneError(f"cannot reach the Dask scheduler at {address}: {error}") from error
