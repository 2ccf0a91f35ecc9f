"""What a format module offers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autotune.io.picture import Picture

Recognise = Callable[[Path, bytes], bool]  # given the path and the file's first bytes

CLUTTER = (".DS_Store", "Thumbs.db")  # what file browsers leave in any folder that they show


@dataclass(frozen=True)
class Writer:
    # Takes an open file, or with `folder` a path; then the picture, and the output's final name.
    write: Callable[[Any, Picture, Path], None]
    problem: Callable[[Picture], str | None]  # what in the picture it cannot hold
    folder: bool = False
    premultiplies: bool = False  # whether it can say that colours are multiplied by alpha
    lossy: bool = False  # whether it obeys `Picture.quality`
    keeps_mosaic: bool = False  # a raw file is developed for every other format
    # For a target that can hold more than one image: the names of what is in it, that writing this picture
    # there would delete, and that is not an earlier output.
    would_delete: Callable[[Path, Picture], list[str]] = lambda target, picture: []
    advice: str = "choose another name"  # what to do then; {path} stands for the target


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    recognises: Recognise
    read: Callable[[Path], Picture]
    writer: Writer | None = None
    read_only_suffixes: tuple[str, ...] = ()  # of relatives that are read but not written
    written_as: str = ".tif"  # added to a name that cannot be written
    read_part: Callable[[Path, str], Picture] | None = None  # for files with named datasets


def starts_with(*signatures: bytes) -> Recognise:
    return lambda path, start: start.startswith(signatures)
