"""Run a batch with a progress bar, and print what became of it."""

import argparse
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from autotune.batch import plan
from autotune.batch.run import denoise_files
from autotune.cli.output import complain, progress
from autotune.cli.present import (
    command_line,
)
from autotune.core import table
from autotune.core.advice import for_command_line
from autotune.core.errors import AutotuneError, collected_warnings, import_extra
from autotune.core.progress import watching
from autotune.recipes.recipe import Recipe


def run_batch(
    arguments: argparse.Namespace,
    targets: dict[Path, Path],
    recipe: Recipe | None,
    options: dict[str, Any],
    facts: dict[str, Any] | None = None,
) -> int:
    count = len(targets)
    existed = {str(target) for target in targets.values() if target.exists()}
    with ExitStack() as stack:
        stack.enter_context(collected_warnings())
        bar = stack.enter_context(progress("files", count))
        stack.enter_context(
            watching(lambda done, total: bar.set_postfix_str(f"{done / total:.0%} of this file"))
        )

        def finished(row: dict[str, Any]) -> None:
            bar.update()
            if row["error"]:
                complain(row["error"])
            if row["status"] == "done":
                for message in row["warnings"]:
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

        write_folder_report(rows, arguments.report, options, command_line(arguments))
    passed = plan.passed_over(arguments.inputs, skip=Path(arguments.output))
    counts = Counter(row["status"] for row in rows)
    if arguments.json:
        document = {
            "files": rows,
            "passed_over": passed,
            "replaced": replaced,
            "one_setting": recipe is not None,
        }
        document |= facts or {}
        document |= {status: counts[status] for status in ("done", "skipped", "failed")}
        print(table.as_json(document), end="")
    elif count > 1 or not counts["failed"]:
        earlier = f", {counts['skipped']} already done" if counts["skipped"] else ""
        place = table.printable(arguments.output)
        print(f"{counts['done']} written to {place}{earlier}, {counts['failed']} failed")
        if replaced:
            files = "an existing file" if len(replaced) == 1 else "existing files"
            print(f"{len(replaced)} of them replaced {files}.")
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
