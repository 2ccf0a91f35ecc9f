"""The user's own function or program, as the command line names it."""

import argparse
import importlib
import importlib.util
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.denoisers.base import Denoiser
from autotune.denoisers.command import Command

_REFERENCE = re.compile(r"(?P<place>.+\.py|[A-Za-z_][\w.]*):(?P<name>[A-Za-z_][\w.]*)")
_SHELL_OPERATORS = ("|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&")


def names_code(text: str) -> bool:
    """Whether this is file.py:function or module:function, and not a list or a chain that holds one."""
    match = _REFERENCE.fullmatch(text)
    return bool(match and (not re.search("[,+]", text) or os.path.isfile(match["place"])))


def denoiser_named(text: str) -> Any:
    """Load the user's code. Any other name is returned as it is."""
    if text.endswith(".py"):
        raise AutotuneError(f"name the function too, as in --denoiser {text}:my_function")
    match = _REFERENCE.fullmatch(text)
    if not match:
        return text
    place = os.path.abspath(match["place"]) if match["place"].endswith(".py") else match["place"]
    loaded = _load(place, match["name"])
    if isinstance(loaded, Denoiser) or (isinstance(loaded, type) and issubclass(loaded, Denoiser)):
        return loaded
    if not callable(loaded):
        raise AutotuneError(f"{text} is not a function")
    return NamedFunction(place, match["name"], loaded)


class NamedFunction:
    """A function that another process loads again by its name, as a script's own could not be pickled."""

    def __init__(self, place: str, name: str, function: Any = None) -> None:
        self._reference = place, name
        self.__wrapped__ = function or _load(place, name)
        self.__name__ = name.rpartition(".")[2]

    def __call__(self, image: Any, /, **params: Any) -> Any:
        return self.__wrapped__(image, **params)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedFunction, self._reference

    def outside_state(self) -> Any:
        return self.__wrapped__


def _load(place: str, name: str) -> Any:
    is_file = place.endswith(".py")
    if is_file and not os.path.isfile(place):
        raise AutotuneError(f"{place}: there is no such file")
    # As when it is run as a script, but last, so that its neighbours cannot stand in for our libraries.
    folder = os.path.dirname(place) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        loaded: Any = _run_file(Path(place)) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as error:  # the user's code
        raise AutotuneError(f"{place} cannot be loaded: {type(error).__name__}: {error}") from error
    for part in name.split("."):
        loaded = getattr(loaded, part, None)
        if loaded is None:
            raise AutotuneError(f"{place} has no function {name!r}")
    return loaded


def _run_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"_own_{path.stem}", path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))  # the loader would leave a __pycache__ there
    return module


def command_of(arguments: argparse.Namespace) -> Command | None:
    """Split --command as a shell would. It is run without one."""
    if arguments.program is None:
        if arguments.suffix or arguments.timeout:
            raise AutotuneError("--suffix and --timeout belong to --command")
        return None
    line = arguments.program
    if sys.platform == "win32":  # where a path's backslashes escape nothing
        line = line.replace("\\", "\\\\")
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise AutotuneError(f"--command: {str(error).lower()}") from None
    operators = [
        word for word in words if word in _SHELL_OPERATORS and f" {word} " in f"{arguments.program} "
    ]
    if operators:
        raise AutotuneError(
            f"--command runs without a shell, so it cannot use {operators[0]}: put the line in a script"
        )
    if not words:
        raise AutotuneError("--command is empty")
    if not shutil.which(words[0]):
        raise AutotuneError(f"--command: no program is called {words[0]!r}")
    command = Command(words, suffix=arguments.suffix or ".tif", timeout=arguments.timeout or 60.0)
    command.follows_input = not arguments.suffix
    return command
