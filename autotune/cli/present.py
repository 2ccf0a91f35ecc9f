"""Save and print one result."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from autotune.core import table
from autotune.core.advice import for_command_line
from autotune.core.processes import shell_line
from autotune.denoisers.description import describe
from autotune.tuning.result import Result


def command_line(arguments: argparse.Namespace) -> str:
    return shell_line(["autotune", *arguments.words])


def existing_outputs(arguments: argparse.Namespace, *outputs: Path) -> set[Path]:
    return {
        path
        for path in (*outputs, arguments.save, arguments.report, arguments.table)
        if path and path.exists()
    }


def print_written(path: Path, existed: set[Path]) -> None:
    verb = "replaced" if path in existed else "wrote"
    print(f"{verb:<15}{table.printable(str(path))}")


def present(
    arguments: argparse.Namespace,
    result: Result,
    title: str,
    paths: dict[str, str],
    existed: set[Path],
    files: Sequence[str] = (),
) -> None:
    document = save_outputs(arguments, result, title, files)
    if arguments.json:
        print(table.as_json(paths | document | {"replaced": sorted(map(str, existed))}), end="")
    else:
        print_result(arguments, result, document, paths.get("output"), existed)
        print_command(result)


def save_outputs(
    arguments: argparse.Namespace, result: Result, title: str, files: Sequence[str]
) -> dict[str, Any]:
    """Write the recipe and the report, and return what there is to print."""
    result.warnings = [*map(for_command_line, result.warnings)]
    if arguments.save:
        result.recipe.save(arguments.save)
    if arguments.table:
        result.write_schedule(arguments.table)
    if arguments.report:
        from autotune.report.page import write_report

        write_report(result, arguments.report, title=title, command=command_line(arguments), files=files)
    document = result.to_dict() if arguments.json else {}
    if arguments.methods:
        document["methods"] = result.methods()
    if arguments.fastest_within is not None:
        document["fastest"] = asdict(result.fastest_within(arguments.fastest_within))
        document["importances"] = result.importances()
    return document


def print_result(
    arguments: argparse.Namespace,
    result: Result,
    document: dict[str, Any],
    output: str | None,
    existed: set[Path],
) -> None:
    print(result)
    if fastest := document.get("fastest"):
        shares = [f"{name} {share:.0%}" for name, share in document["importances"].items()]
        print(f"{'fastest':<15}{describe(fastest['params'])}, in {fastest['seconds']:.2g} s a trial")
        print(f"{'importance':<15}{', '.join(shares)}")
    for path in (output, arguments.save, arguments.report, arguments.table):
        if path:
            print_written(Path(path), existed)
    if arguments.methods:
        print(f"\n{document['methods']}")


def print_command(result: Result) -> None:
    """It stands alone on the last line, to be copied or piped."""
    lines = [part.command for part in result.channels or result.levels or [result] if part.command]
    if not lines:
        return
    if result.channels:
        print("\nThe command for each channel:")
    elif result.levels:
        print("\nThe command for each level:")
    else:
        print("\nThe command:")
    print(*lines, sep="\n")
