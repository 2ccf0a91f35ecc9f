"""A command-line program as a denoiser."""

import hashlib
import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from autotune.core.errors import AutotuneError, TimedOutError
from autotune.core.processes import shell_line, supervised
from autotune.core.space import Ranges
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context
from autotune.denoisers.function import Function, has_unit_range
from autotune.denoisers.stopwatch import timed
from autotune.denoisers.template import as_printed, filled, placeholders
from autotune.image.pixels import cast

if TYPE_CHECKING:
    from autotune.io.formats.video.coding import Coding
    from autotune.io.formats.video.reading import Clip
    from autotune.io.picture import Picture

_LOSSLESS = ("tiff", "png", "bmp", "npy", "fits", "nifti", "mrc")  # formats that hold one array exactly
_FOR_PHOTOGRAPHS = ("jpeg", "webp", "heic", "avif", "gif")
_VIDEO = (".mkv", ".y4m", ".mp4", ".mov")
_PIXELS_PER_TIMEOUT = 500_000  # a whole video gets the timeout again for each sample's worth of pixels
_FILES = ("input", "output")


class Command(Function):
    """A program that reads one image file and writes another. It runs without a shell.

    Parameters
    ----------
    arguments : list of str
        The program and its arguments. `{input}` and `{output}` become file names, and any other
        `{name}` the value of that parameter. With a format, as in `{name:.2f}`, only the values that it can
        show are tried. In an argument that has `{{`, doubled braces stand for single ones.
    suffix : str
        The type of both files, such as ".tif", ".png" or ".npy". With ".mkv" or ".y4m" and `volume=True`, the
        program gets a clip.
    timeout : float
        Seconds after which the program and its children are stopped and the trial fails.
    name : str
        Its name in results, chains and recipes. By default it is the program's.
    """

    follows_input = False  # it gets files of the input's own kind, where that is lossless
    needs_even_size = False  # it was seen to fail on an odd one
    _coding: "Coding | None" = None  # of the video whose frames it is given

    def __init__(
        self,
        arguments: Sequence[str | os.PathLike[str]],
        *,
        suffix: str = ".tif",
        timeout: float = 60.0,
        name: str | None = None,
    ) -> None:
        if isinstance(arguments, str) or not arguments:
            raise AutotuneError("give the command as a list of arguments; it is not run through a shell")
        self._arguments = [os.fspath(argument) for argument in arguments]
        self._names = {name for name, _ in placeholders(self._arguments)}
        if not self._names.issuperset(_FILES):
            raise AutotuneError("the command needs both {input} and {output} among its arguments")
        self._suffix = "." + suffix.lstrip(".")
        self._timeout = timeout
        super().__init__(self._call)
        self.name = name or Path(self._arguments[0]).name

    def for_picture(self, picture: "Picture") -> "Command":
        """Return this command as it runs on the pixels of one file."""
        changes: Params = {}
        if self.follows_input:
            changes["_suffix"] = _suffix_for(picture)
        if picture.format == "video" and changes.get("_suffix", self._suffix) in _VIDEO:
            changes |= {"_coding": picture.native.coding, "smooth": False}  # the file rounds what it is given
        own = copy(self)
        vars(own).update(changes, function=own._call)  # noqa: SLF001
        return own

    @property
    def takes_clips(self) -> bool:
        return self._suffix in _VIDEO

    def line(self, params: Params) -> str:
        """Return the command for a shell, with {input} and {output} left in and not quoted."""
        tokens = {name: f"AUTOTUNE_{name.upper()}_FILE" for name in _FILES}
        line = shell_line(filled(self._arguments, params | tokens))
        for name, token in tokens.items():
            line = line.replace(token, f"{{{name}}}")
        return line

    def _unused(self, names: Collection[str]) -> set[str]:
        def is_escaped(name: str) -> bool:
            return any("{{" + name + "}}" in word for word in self._arguments)

        return {name for name in set(names) - self._names if not is_escaped(name)}

    def check_takes(self, params: Params) -> None:
        if unused := sorted(self._unused(params)):
            raise AutotuneError(
                f"the recipe has a parameter {unused[0]!r}, but the command has no {{{unused[0]}}}"
            )

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        without_range = self._names.difference(_FILES, request)
        if unmatched := self._unused(request) | without_range:
            name = min(unmatched)
            raise AutotuneError(f"{name!r} must be both in space= and, as {{{name}}}, in the command")
        ranges, values = super().plan_search(request, context)
        for name, spec in placeholders(self._arguments):
            if name in ranges:
                ranges[name] = as_printed(name, ranges[name], spec)
        return ranges, values

    def takes_fractions(self, name: str) -> bool:
        return any(
            own == name and spec.endswith(("e", "f", "g")) for own, spec in placeholders(self._arguments)
        )

    def outside_state(self) -> list[bytes]:
        """The program, and any script or weights among its arguments, are part of the work."""
        digests = []
        for name in (shutil.which(self._arguments[0]) or "", *self._arguments[1:]):
            for path in filter(os.path.isfile, {name, name.partition("=")[2]}):
                with open(path, "rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").digest())
        return digests

    def _call(self, image: Array, /, **params: Any) -> Array:
        """Codecs and some filters need even sizes, so an odd image that fails is given again, padded."""
        first = 1 if self.takes_clips else 0  # the axis of the rows
        padding = [
            (0, length % 2 if first <= axis < first + 2 else 0) for axis, length in enumerate(image.shape)
        ]
        try:
            return self._through_files(image, params)
        except AutotuneError as error:
            if isinstance(error, TimedOutError) or not np.any(padding):
                raise
            try:
                output = self._through_files(np.pad(image, padding, "edge"), params)
            except AutotuneError:
                raise error from None
        self.needs_even_size = True
        return np.asarray(output[tuple(map(slice, image.shape))])

    def _through_files(self, image: Array, params: Params) -> Array:
        from autotune import io

        with tempfile.TemporaryDirectory(prefix="autotune-") as folder:
            source, target = (Path(folder, name + self._suffix) for name in _FILES)
            if self.takes_clips:
                from autotune.io.formats.video.coding import Coding

                coding = self._coding or Coding.of_array(image)
                frames = self._on_frames(image, image.shape, coding, params, folder, self._timeout)
                output = np.stack(list(frames))
            else:
                io.write(source, io.Picture.of(image))
                self._execute(params, source, target, self._timeout)
                output = _like(np.asarray(io.read(target).pixels), image)
        if output.shape != image.shape:
            raise AutotuneError(
                f"{self.name} returned shape {output.shape} for an image of shape {image.shape}"
            )
        return output

    def run_on_clip(self, clip: "Clip", params: Params) -> Iterator[Array]:
        """Run once on a whole video, as the user would. It passes through files, not through memory."""
        timeout = self._timeout * max(math.prod(clip.shape[:3]) / _PIXELS_PER_TIMEOUT, 1)
        with tempfile.TemporaryDirectory(prefix="autotune-") as folder:
            yield from self._on_frames(clip.frames(), clip.shape, clip.coding, params, folder, timeout)

    def _on_frames(
        self,
        frames: Iterable[Array],
        shape: tuple[int, ...],
        coding: "Coding",
        params: Params,
        folder: str,
        timeout: float,
    ) -> Iterator[Array]:
        from autotune import io
        from autotune.io.formats.video.writing import write_lossless

        source, target = (Path(folder, name + self._suffix) for name in _FILES)
        write_lossless(source, frames, coding, shape[1:3])
        self._execute(params, source, target, timeout)
        returned = io.read(target).native
        if getattr(returned, "shape", ())[:3] != shape[:3]:
            raise AutotuneError(
                f"{self.name} must return the frames that it is given, {shape[0]} of {shape[1]} x {shape[2]}"
            )
        yield from replace(returned, coding=coding).frames()

    def _execute(self, params: Params, source: Path, target: Path, timeout: float) -> None:
        arguments = filled(self._arguments, params | {"input": source, "output": target})
        with tempfile.TemporaryFile() as log:

            def report(fault: str) -> str:
                return f"{self.name} {fault}{_last_lines(log)} (the command was: {shell_line(arguments)})"

            try:
                with supervised(arguments, log, str(source.parent)) as process, timed():
                    status = process.wait(timeout)
            except OSError as error:
                raise AutotuneError(f"cannot run {arguments[0]}: {error.strerror}") from None
            except subprocess.TimeoutExpired:
                raise TimedOutError(report(f"was stopped after {timeout:g} s")) from None
            if status:
                raise AutotuneError(report(f"exited with status {status}"))
            if not target.exists():
                raise AutotuneError(report("wrote no output file"))


def _suffix_for(picture: "Picture") -> str:
    from autotune.io.formats import all_formats

    if picture.format == "video":
        return ".y4m" if picture.native.path.suffix.lower() == ".y4m" else ".mkv"
    if picture.format in _LOSSLESS:
        return next(known.suffixes[0] for known in all_formats() if known.name == picture.format)
    return ".png" if picture.format in _FOR_PHOTOGRAPHS else ".tif"


def _like(output: Array, image: Array) -> Array:
    """Programs add transparency, store grey as RGB and the reverse, and write floats as whole numbers."""
    if image.ndim <= 3 and output.ndim <= 3 and output.shape[:2] == image.shape[:2]:
        wanted = np.atleast_3d(image).shape[2]
        samples = np.atleast_3d(output)
        if wanted in (1, 3) and samples.shape[2] in (2, 4):
            samples = samples[..., :-1]
        if (wanted, samples.shape[2]) == (1, 3):
            samples = cast(samples.mean(-1, keepdims=True), output.dtype)
        if samples.shape[2] in (1, wanted):
            output = np.broadcast_to(samples, (*image.shape[:2], wanted)).reshape(image.shape)
    became_integers = image.dtype.kind == "f" and output.dtype.kind == "u"
    if became_integers and has_unit_range(image, output.astype(float), output.dtype):
        return np.asarray(output / np.iinfo(output.dtype).max)
    return output


def _last_lines(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
    said = " ".join(log.read().decode(errors="replace").split())
    return f": {said}" if said else ""
