"""Files to arrays and back, with their metadata."""

import os
from dataclasses import replace
from pathlib import Path

from autotune.core.errors import AutotuneError
from autotune.core.files import PathLike, atomic_file, draft_of
from autotune.io.format import Format, Writer
from autotune.io.formats import all_formats
from autotune.io.picture import Picture

__all__ = ["Picture", "check_folder", "check_writable", "format_of", "is_store", "read", "write"]

_START = 2048  # bytes: enough for any signature
_METADATA = {"icc": "ICC profile", "exif": "EXIF data", "dpi": "resolution", "spacing": "pixel spacing"}


def format_of(path: Path) -> Format | None:
    """Return the format that a name stands for."""
    return next((each for each in all_formats() if path.name.lower().endswith(each.suffixes)), None)


def is_store(path: Path) -> bool:
    """Whether a folder is one image, not a folder of images."""
    return path.is_dir() and any(each.recognises(path, b"") for each in all_formats())


def read(path: PathLike) -> Picture:
    """Read an image by what it holds, whatever it is called."""
    path = Path(path)
    try:
        picture = _recognise(path).read(path)
        if picture.pixels.dtype.kind not in "uif" or picture.pixels.ndim < 2 or 0 in picture.pixels.shape:
            raise AutotuneError(
                f"it holds {picture.pixels.dtype} of shape {picture.pixels.shape}, not a grey or colour image"
            )
        return picture
    except AutotuneError as error:
        raise AutotuneError(f"{path}: {error}") from error
    except MemoryError:
        raise AutotuneError(f"{path}: there is not enough memory to read it") from None
    except Exception as error:  # decoders share no base class
        cause = getattr(error, "strerror", None) or f"the file is truncated or damaged ({error})"
        raise AutotuneError(f"{path}: {cause}") from error


def check_writable(path: Path, picture: Picture) -> list[str]:
    """Refuse a target that cannot hold the pixels. Return notes on metadata that it cannot."""
    name, writer = _writer(path)
    if problem := writer.problem(picture):
        raise AutotuneError(f"{path}: {name.upper()} cannot hold {problem}; write a .tif instead")
    if path.is_dir() and not (writer.folder and (is_store(path) or not os.listdir(path))):
        raise AutotuneError(f"{path}: a folder of that name is in the way")
    check_folder(path)
    lost = [
        words for field, words in _METADATA.items() if getattr(picture, field) and field not in writer.keeps
    ]
    if picture.native and picture.format != name:
        lost.append(f"other {picture.format.upper()} metadata")
    return [
        *picture.notes,
        *([f"{name.upper()} output does not keep the input's {', '.join(lost)}."] if lost else []),
    ]


def check_folder(path: Path) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise AutotuneError(f"cannot write {path}: {folder} is not a writable folder")


def write(path: PathLike, picture: Picture) -> None:
    """Write atomically, in the format that the name stands for."""
    path = Path(path)
    check_writable(path, picture)
    name, writer = _writer(path)
    if picture.format != name:
        picture = replace(picture, native=None)
    if writer.folder:
        with draft_of(path) as draft:
            writer.write(draft, picture, path)
    else:
        with atomic_file(path) as draft, draft.open("w+b") as file:
            writer.write(file, picture, path)


def _writer(path: Path) -> tuple[str, Writer]:
    found = format_of(path)
    if found is None or found.writer is None:
        cause = f"{found.name.upper()} is only read; " if found else ""
        suffixes = ", ".join(each.suffixes[0] for each in all_formats() if each.writer)
        raise AutotuneError(f"{path}: {cause}name the output with one of {suffixes}")
    return found.name, found.writer


def _recognise(path: Path) -> Format:
    start = b""
    if not is_store(path):
        with path.open("rb") as file:
            start = file.read(_START)
        if not start:
            raise AutotuneError("the file is empty")
    for each in all_formats():
        if each.recognises(path, start):
            return each
    raise AutotuneError(
        f"not an image that autotune reads ({', '.join(each.name.upper() for each in all_formats())})"
    )
