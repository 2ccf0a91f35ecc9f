"""What the commands print besides their results."""

import sys
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from autotune.batch.plan import describe_passed, passed_over
from autotune.batch.table import printable
from autotune.core.advice import for_command_line


def progress(unit: str, total: int | None = None) -> Any:
    """Return a progress bar on standard error, shown on a terminal only."""
    return tqdm(total=total, unit=f" {unit}", disable=None, leave=False, file=sys.stderr)


def complain(message: str) -> None:
    tqdm.write(f"autotune: {printable(for_command_line(' '.join(message.splitlines())))}", file=sys.stderr)


def mention_passed(inputs: Sequence[str]) -> None:
    if passed := passed_over(inputs):
        complain(describe_passed(passed))
