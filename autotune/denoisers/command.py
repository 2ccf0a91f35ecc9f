"""A command-line program as a denoiser."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from autotune.core.errors import AutotuneError, TimedOutError
from autotune.core.processes import supervised
from autotune.core.space import Space
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context
from autotune.denoisers.function import Function

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
_WITH_ESCAPES = re.compile(rf"\{{\{{|\}}\}}|{_PLACEHOLDER.pattern}")


def _pattern(argument: str) -> re.Pattern[str]:
    return _WITH_ESCAPES if "{{" in argument else _PLACEHOLDER  # nested JSON ends in }} and means it


class Command(Function):
    """A program that reads one image file and writes another. It runs without a shell.

    Parameters
    ----------
    arguments : list of str
        The program and its arguments. `{input}` and `{output}` become file names, and any other
        `{name}` the value of that parameter. In an argument that has `{{`, doubled braces stand for
        single ones.
    suffix : str
        The type of both files: ".tif", ".png" or ".npy".
    timeout : float
        Seconds after which the program and its children are stopped and the trial fails.
    """

    def __init__(
        self, arguments: Sequence[str | os.PathLike[str]], *, suffix: str = ".tif", timeout: float = 60.0
    ) -> None:
        if isinstance(arguments, str) or not arguments:
            raise AutotuneError("give the command as a list of arguments; it is not run through a shell")
        self._arguments = [os.fspath(argument) for argument in arguments]
        self._names = {name for each in self._arguments for name in _pattern(each).findall(each) if name}
        if not {"input", "output"} <= self._names:
            raise AutotuneError("the command needs both {input} and {output} among its arguments")
        self._suffix, self._timeout = "." + suffix.lstrip("."), timeout
        super().__init__(self._call)
        self.name = Path(self._arguments[0]).name

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Space, Params]:
        spare = {
            name for name in request if any(f"{{{{{name}}}}}" in each for each in self._arguments)
        } - self._names
        if odd := sorted((self._names - {"input", "output"}) ^ (set(request) - spare)):
            raise AutotuneError(f"{odd[0]!r} must be both in space= and, as {{{odd[0]}}}, in the command")
        return super().plan_search(request, context)

    def outside_state(self) -> list[bytes]:
        """The program, and any script or weights among its arguments, are part of the work."""
        digests = []
        for name in (shutil.which(self._arguments[0]) or "", *self._arguments[1:]):
            for path in filter(os.path.isfile, {name, name.partition("=")[2]}):
                with open(path, "rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").digest())
        return digests

    def _filled(self, argument: str, values: Params) -> str:
        for name in values.keys() - self._names:  # a parameter that occurs only as {{name}} is meant
            argument = argument.replace(f"{{{{{name}}}}}", f"{{{{{{{name}}}}}}}")
        return _pattern(argument).sub(
            lambda found: str(values[found[1]]) if found[1] else found[0][0], argument
        )

    def _call(self, image: Array, /, **params: Any) -> Array:
        from autotune import io

        with tempfile.TemporaryDirectory(prefix="autotune-") as folder:
            source, target = (Path(folder, name + self._suffix) for name in ("input", "output"))
            io.write(source, io.Picture.of(image))
            values = {**params, "input": source, "output": target}
            self._execute([self._filled(each, values) for each in self._arguments], folder)
            if not target.exists():
                raise AutotuneError(f"{self.name} wrote no output file")
            output: Array = io.read(target).pixels
            return output

    def _execute(self, arguments: list[str], folder: str) -> None:
        with tempfile.TemporaryFile() as log:
            try:
                with supervised(arguments, log, folder) as process:
                    status = process.wait(self._timeout)
            except OSError as error:
                raise AutotuneError(f"cannot run {arguments[0]}: {error.strerror}") from None
            except subprocess.TimeoutExpired:
                raise TimedOutError(
                    f"{self.name} was stopped after {self._timeout:g} s{_last_lines(log)}"
                ) from None
            if status:
                raise AutotuneError(f"{self.name} exited with status {status}{_last_lines(log)}")


def _last_lines(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
    said = " ".join(log.read().decode(errors="replace").split())
    return f": {said}" if said else ""
