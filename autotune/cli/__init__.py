"""The `autotune` command: argument parsing and printing only."""

import atexit
import gc
import glob
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from autotune.cli.arguments import parser
from autotune.core.errors import AutotuneError

_SHELL_EXPANDS = sys.platform != "win32"  # Windows leaves wildcards to the program


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    arguments.words = sys.argv[1:] if argv is None else list(argv)
    if not _SHELL_EXPANDS and "inputs" in arguments:
        arguments.inputs = _expanded(arguments.inputs)
    if argv is None:  # the process is ours, and what its imports create is never garbage
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):  # any file name prints under any locale
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("autotune")
    if (argv is None or sys.stderr.isatty()) and not log.handlers:
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    logging.getLogger("imagecodecs").setLevel(logging.ERROR)
    module = "inspect" if arguments.command in ("score", "noise", "list") else "restore"
    try:
        with warnings.catch_warnings(action="ignore" if not sys.warnoptions else None):
            run = getattr(import_module(f"autotune.cli.{module}"), f"run_{arguments.command}")
            return int(run(arguments))
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (AutotuneError, OSError) as error:
        import_module("autotune.cli.output").complain(str(error))
        return 1
    except KeyboardInterrupt as interruption:
        print("autotune: interrupted", file=sys.stderr)
        if best := getattr(interruption, "best_trial", None):
            import_module("autotune.cli.output").show_best(best, vars(interruption)["trials"], arguments.json)
        return 130


def _expanded(patterns: list[str]) -> list[str]:
    names = []
    for pattern in patterns:
        matches = [] if os.path.exists(pattern) else sorted(glob.glob(pattern))
        names += matches or [pattern]
    return names
