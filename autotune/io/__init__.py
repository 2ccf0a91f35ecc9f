"""Files to arrays and back, with their metadata."""

import os
import re
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.files import PathLike, atomic_file, draft_of, nameless_until_whole
from autotune.core.types import Array
from autotune.io import readback
from autotune.io.format import Format, Writer
from autotune.io.formats import all_formats
from autotune.io.masks import fitted_mask, write_mask
from autotune.io.on_disk import staged
from autotune.io.picture import Picture

__all__ = [
    "MASK_SUFFIX",
    "Picture",
    "atomic_file",
    "can_write",
    "check_folder",
    "check_writable",
    "format_by_content",
    "format_of",
    "is_lossy",
    "is_store",
    "output_name",
    "read",
    "write",
]

MASK_SUFFIX = ".msk"  # GDAL keeps a mask beside its image, as a TIFF in which 0 is missing
_COMPLEX = ("tiff", "npy", "nifti", "hdf5")
_LISTED = 4  # names in a message
_START = 2048  # bytes: enough for any signature
_UNSUPPORTED = re.compile(
    "not supported|unsupported|cannot handle|not implemented|requires|not a known", re.I
)
_CUT_SHORT = re.compile(
    "truncat|unexpected end|too small|not enough|premature|end-of|EOF|failed to read", re.I
)


def format_of(path: Path) -> Format | None:
    """Return the format that a name stands for."""
    for candidate in all_formats():
        if path.name.lower().endswith(candidate.suffixes + candidate.read_only_suffixes):
            return candidate
    return None


def can_write(path: Path) -> bool:
    file_format = format_of(path)
    return bool(file_format and file_format.writer and path.name.lower().endswith(file_format.suffixes))


def is_lossy(path: Path) -> bool:
    """Whether a quality can be chosen for an output of this name."""
    file_format = format_of(path)
    return bool(file_format and file_format.writer and file_format.writer.lossy)


def output_name(source: Path, name: Path) -> Path:
    """Return a name that can be written, for a source whose own name may not be."""
    file_format = format_of(name) or format_by_content(source)
    if file_format and file_format.writer and file_format.writer.keeps_mosaic:
        # It is developed, unless a DNG is asked for.
        return name.with_name(name.name + file_format.written_as)
    if can_write(name):
        return name
    if file_format is None:
        return name.with_name(name.name + ".tif")
    if file_format.writer and not file_format.suffixes:  # a folder of files, which takes any name
        return name
    lacks_its_suffix = file_format.writer and format_of(name) is None
    return name.with_name(
        name.name + (file_format.suffixes[0] if lacks_its_suffix else file_format.written_as)
    )


def format_by_content(path: Path) -> Format | None:
    with suppress(AutotuneError, OSError):
        return _recognise(path)
    return None


def is_store(path: Path) -> bool:
    """Whether a folder is one image, not a folder of images."""
    return path.is_dir() and any(candidate.recognises(path, b"") for candidate in all_formats())


def read(path: PathLike, dataset: str | None = None, *, as_mask: bool = False) -> Picture:
    """Read an image by what it holds, whatever it is called. Only a mask may have one bit a pixel."""
    path = Path(path)
    try:
        picture = _read(path, None, dataset)
        if picture.pixels.dtype.kind == "b":
            if not as_mask:
                raise AutotuneError(
                    "it has one bit a pixel, like a mask or a segmentation, so it has no noise to remove"
                )
            picture = replace(picture, pixels=np.asarray(picture.pixels, np.uint8))
        sidecar = _sidecar(path)
        if sidecar.is_file():
            picture = replace(picture, mask=_mask(sidecar, picture))
        return picture
    except AutotuneError as error:
        raise AutotuneError(f"{path}: {error}") from error


def _read(path: Path, file_format: Format | None = None, part: str | None = None) -> Picture:
    try:
        file_format = file_format or _recognise(path)
        picture = (
            file_format.read_part(path, part) if part and file_format.read_part else file_format.read(path)
        )
    except AutotuneError:
        raise
    except MemoryError:
        raise AutotuneError("there is not enough memory to read it") from None
    except Exception as error:  # decoders share no base class
        raise AutotuneError(_cause(error, file_format.name.upper() if file_format else "")) from error
    if picture.pixels.dtype.kind not in "buifc" or picture.pixels.ndim < 2 or 0 in picture.pixels.shape:
        raise AutotuneError(
            f"it holds {picture.pixels.dtype} of shape {picture.pixels.shape}, not a grey or colour image"
        )
    return picture


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__


def _cause(error: Exception, name: str) -> str:
    said = _first_line(error)
    if isinstance(error, OSError) and error.strerror and not _CUT_SHORT.search(said):
        return error.strerror
    if isinstance(error, EOFError | struct.error) or _CUT_SHORT.search(said):
        return f"the file is truncated ({said})"
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(said):
        return f"it uses a variant of {name} that cannot be read ({said})"
    return f"its {name} data cannot be decoded ({said}); it may be truncated"


def _sidecar(path: Path) -> Path:
    return path.absolute().with_name(path.absolute().name + MASK_SUFFIX)


def _mask(sidecar: Path, picture: Picture) -> Array:
    try:
        return fitted_mask(_read(sidecar), picture)
    except AutotuneError as error:
        raise AutotuneError(f"its mask {sidecar.name}: {error}") from error


def check_writable(path: Path, picture: Picture) -> None:
    """Refuse a target that cannot hold the pixels."""
    file_format, writer = _writer(path, picture)
    if picture.format == "raw" and not writer.keeps_mosaic:
        picture = (picture.developed_as or picture).as_type(_depth_for(writer, picture))
    if picture.format == "video" and file_format.name != "video":
        raise AutotuneError(
            f"{path}: a video is written as video: name the output with .mkv, .mp4, .mov or .y4m"
        )
    lacks_complex = picture.pixels.dtype.kind == "c" and file_format.name not in _COMPLEX
    problem = "complex pixels" if lacks_complex else writer.problem(picture)
    if problem:
        advice = "" if file_format.name == "tiff" or picture.format == "video" else "; write a .tif instead"
        raise AutotuneError(f"{path}: {file_format.name.upper()} cannot hold {problem}{advice}")
    if path.is_dir() and not writer.folder:
        raise AutotuneError(f"{path}: a folder of that name is in the way")
    if lost := _would_delete(path, picture, file_format, writer):
        names = ", ".join(lost[:_LISTED]) + (" and more" if len(lost) > _LISTED else "")
        raise AutotuneError(
            f"{path} is in the way: writing there would delete {names}; {writer.advice.format(path=path)}"
        )
    check_folder(path)


def _depth_for(writer: Writer, raw: Picture) -> np.dtype[Any]:
    """A raw file is developed to 16 bits, or to 8 for a format that holds no more."""
    developed = raw.developed_as or raw
    needs_bytes = developed.pixels.dtype == np.uint16 and writer.problem(developed)
    return np.dtype(np.uint8 if needs_bytes else developed.pixels.dtype)


def _would_delete(path: Path, picture: Picture, file_format: Format, writer: Writer) -> list[str]:
    if not (path.is_dir() if writer.folder else format_by_content(path) is file_format):
        return []
    own = picture if picture.format == file_format.name else replace(picture, native=None)
    try:
        return writer.would_delete(path, own)
    except FileNotFoundError:  # another run of ours is replacing it just now
        return []
    except Exception as error:  # it may be damaged, or open in another program
        return [f"contents that cannot be listed ({_first_line(error)})"]


def check_folder(path: Path) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise AutotuneError(f"cannot write {path}: {folder} is not a writable folder")


def write(path: PathLike, picture: Picture) -> list[str]:
    """Write atomically, in the format that the name stands for, and return what could not be kept.

    The output is read back before it gets its name. One that is wrong is never left behind.
    """
    path = Path(path)
    check_writable(path, picture)
    file_format, writer = _writer(path, picture)
    if picture.format == "raw" and not writer.keeps_mosaic:
        picture = picture.developed(_depth_for(writer, picture))
    picture = picture if writer.premultiplies else picture.straight()
    given = picture if picture.format == file_format.name else replace(picture, native=None)
    with draft_of(path) as draft:
        try:
            if writer.folder:
                writer.write(draft, given, path)
            else:
                with (
                    staged(given.pixels, draft) as pixels,
                    nameless_until_whole(draft) as place,
                    place.open("w+b") as file,
                ):
                    writer.write(file, replace(given, pixels=pixels), path)
        except (AutotuneError, OSError, MemoryError):
            raise
        except Exception as error:  # encoders share no base class
            raise AutotuneError(
                f"cannot write {path} as {file_format.name.upper()}: {_first_line(error)}"
            ) from error
        try:
            written = _read(draft, file_format, given.part if given.native else None)
        except AutotuneError as error:
            raise AutotuneError(f"{path} was not written, as it would not read back: {error}") from error
        if wrong := readback.faults(picture, written):
            raise AutotuneError(f"{path} was not written, as it would have {', '.join(wrong)}")
        if picture.mask is not None and written.mask is None:
            write_mask(_sidecar(path), picture)
            written = replace(written, mask=picture.mask)
    lost = readback.losses(picture, written)
    name = file_format.name.upper()
    messages = [f"{name} output does not keep the input's {', '.join(lost)}."] if lost else []
    return messages + [f"{name} output {addition}." for addition in readback.additions(picture, written)]


def _writer(path: Path, picture: Picture) -> tuple[Format, Writer]:
    if format_of(path) is None:  # a folder of files keeps its format under any name
        for candidate in all_formats():
            if candidate.name == picture.format and candidate.writer and not candidate.suffixes:
                return candidate, candidate.writer
    file_format = format_of(path)
    if file_format is None or file_format.writer is None or not can_write(path):
        cause = f"{path.suffix} files are only read; " if file_format else ""
        suffixes = ", ".join(
            candidate.suffixes[0] for candidate in all_formats() if candidate.writer and candidate.suffixes
        )
        raise AutotuneError(f"{path}: {cause}name the output with one of {suffixes}")
    return file_format, file_format.writer


def _recognise(path: Path) -> Format:
    start = b""
    if not is_store(path):
        with path.open("rb") as file:
            start = file.read(_START)
        if not start:
            raise AutotuneError("the file is empty")
    for candidate in all_formats():
        if candidate.recognises(path, start):
            return candidate
    known = ", ".join(
        candidate.name.upper()
        for candidate in all_formats()
        if candidate.suffixes + candidate.read_only_suffixes
    )
    raise AutotuneError(f"not an image that autotune reads ({known})")
