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
    name = path.name.lower()
    return next(
        (each for each in all_formats() if name.endswith(each.suffixes + each.read_only_suffixes)), None
    )


def can_write(path: Path) -> bool:
    found = format_of(path)
    return bool(found and found.writer and path.name.lower().endswith(found.suffixes))


def is_lossy(path: Path) -> bool:
    """Whether a quality can be chosen for an output of this name."""
    found = format_of(path)
    return bool(found and found.writer and found.writer.lossy)


def output_name(source: Path, name: Path) -> Path:
    """Return a name that can be written, for a source whose own name may not be."""
    found = format_of(name) or format_by_content(source)
    if found and found.writer and found.writer.keeps_mosaic:  # it is developed, unless a DNG is asked for
        return name.with_name(name.name + found.written_as)
    if can_write(name):
        return name
    if found and found.writer and not found.suffixes:
        return name
    suffix = (
        found.suffixes[0]
        if found and found.writer and format_of(name) is None
        else found.written_as
        if found
        else ".tif"
    )
    return name.with_name(name.name + suffix)


def format_by_content(path: Path) -> Format | None:
    with suppress(AutotuneError, OSError):
        return _recognise(path)
    return None


def is_store(path: Path) -> bool:
    """Whether a folder is one image, not a folder of images."""
    return path.is_dir() and any(each.recognises(path, b"") for each in all_formats())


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
        if (sidecar := _sidecar(path)).is_file():
            picture = replace(picture, mask=_mask(sidecar, picture))
        return picture
    except AutotuneError as error:
        raise AutotuneError(f"{path}: {error}") from error


def _read(path: Path, found: Format | None = None, part: str | None = None) -> Picture:
    try:
        found = found or _recognise(path)
        picture = found.read_part(path, part) if part and found.read_part else found.read(path)
    except AutotuneError:
        raise
    except MemoryError:
        raise AutotuneError("there is not enough memory to read it") from None
    except Exception as error:  # decoders share no base class
        raise AutotuneError(_cause(error, found.name.upper() if found else "")) from error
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
    found, writer = _writer(path, picture)
    if picture.format == "raw" and not writer.keeps_mosaic:
        picture = (picture.developed_as or picture).as_type(_depth_for(writer, picture))
    if picture.format == "video" and found.name != "video":
        raise AutotuneError(
            f"{path}: a video is written as video: name the output with .mkv, .mp4, .mov or .y4m"
        )
    complex_pixels = picture.pixels.dtype.kind == "c" and found.name not in _COMPLEX
    if problem := "complex pixels" if complex_pixels else writer.problem(picture):
        advice = "" if found.name == "tiff" or picture.format == "video" else "; write a .tif instead"
        raise AutotuneError(f"{path}: {found.name.upper()} cannot hold {problem}{advice}")
    if path.is_dir() and not writer.folder:
        raise AutotuneError(f"{path}: a folder of that name is in the way")
    if lost := _would_delete(path, picture, found, writer):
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


def _would_delete(path: Path, picture: Picture, found: Format, writer: Writer) -> list[str]:
    if not (path.is_dir() if writer.folder else format_by_content(path) is found):
        return []
    own = picture if picture.format == found.name else replace(picture, native=None)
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
    found, writer = _writer(path, picture)
    if picture.format == "raw" and not writer.keeps_mosaic:
        picture = picture.developed(_depth_for(writer, picture))
    picture = picture if writer.premultiplies else picture.straight()
    given = picture if picture.format == found.name else replace(picture, native=None)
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
                f"cannot write {path} as {found.name.upper()}: {_first_line(error)}"
            ) from error
        try:
            written = _read(draft, found, given.part if given.native else None)
        except AutotuneError as error:
            raise AutotuneError(f"{path} was not written, as it would not read back: {error}") from error
        if wrong := readback.faults(picture, written):
            raise AutotuneError(f"{path} was not written, as it would have {', '.join(wrong)}")
        if picture.mask is not None and written.mask is None:
            write_mask(_sidecar(path), picture)
            written = replace(written, mask=picture.mask)
    lost, name = readback.losses(picture, written), found.name.upper()
    messages = [f"{name} output does not keep the input's {', '.join(lost)}."] if lost else []
    return messages + [f"{name} output {each}." for each in readback.additions(picture, written)]


def _writer(path: Path, picture: Picture) -> tuple[Format, Writer]:
    if format_of(path) is None:  # a folder of files keeps its format under any name
        for each in all_formats():
            if each.name == picture.format and each.writer and not each.suffixes:
                return each, each.writer
    found = format_of(path)
    if found is None or found.writer is None or not can_write(path):
        cause = f"{path.suffix} files are only read; " if found else ""
        suffixes = ", ".join(each.suffixes[0] for each in all_formats() if each.writer and each.suffixes)
        raise AutotuneError(f"{path}: {cause}name the output with one of {suffixes}")
    return found, found.writer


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
    known = ", ".join(each.name.upper() for each in all_formats() if each.suffixes + each.read_only_suffixes)
    raise AutotuneError(f"not an image that autotune reads ({known})")
