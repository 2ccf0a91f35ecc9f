"""What the commands print besides their results."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from tqdm import tqdm

from autotune.batch.plan import describe_passed, passed_over
from autotune.core.advice import for_command_line
from autotune.core.table import as_json, printable
from autotune.denoisers.description import describe
from autotune.search.study import Trial


def progress(unit: str, total: int | None = None) -> Any:
    """Return a progress bar on standard error, shown on a terminal only."""
    return tqdm(total=total, unit=f" {unit}", disable=None, leave=False, file=sys.stderr)


def complain(message: str) -> None:
    tqdm.write(f"autotune: {printable(for_command_line(' '.join(message.splitlines())))}", file=sys.stderr)


def mention_passed(inputs: Sequence[str]) -> None:
    if passed := passed_over(inputs):
        complain(describe_passed(passed))


def show_best(best: Trial, trials: list[Trial], as_data: bool) -> None:
    """Print what an interrupted search had found."""
    if as_data:
        document = {"interrupted": True, "params": best.params, "trials": list(map(asdict, trials))}
        print(as_json(document), end="")
    else:
        print(f"{'best so far':<15}{printable(describe(best.params))}, of {len(trials)} trials")
