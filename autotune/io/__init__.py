"""Files to arrays and back, with their metadata.

A format is a module with `read`, `write`, `problem` (why it cannot hold a picture) and `KEEPS`.
"""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from autotune._errors import AutotuneError
from autotune._files import PathLike, atomic_file, draft_of
from autotune.io.picture import Picture

__all__ = ["Picture", "check_folder", "check_writable", "format_of", "is_store", "read", "write"]

_SUFFIXES = {
    "tiff": (".tif", ".tiff", ".btf"),
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg", ".jpe", ".jfif"),
    "webp": (".webp",),
    "bmp": (".bmp",),
    "gif": (".gif",),
    "npy": (".npy",),
    "fits": (".fits", ".fit", ".fts"),
    "zarr": (".zarr",),
}
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "png": (b"\x89PNG",),
    "jpeg": (b"\xff\xd8\xff",),
    "webp": (b"RIFF",),
    "bmp": (b"BM",),
    "gif": (b"GIF8",),
    "npy": (b"\x93NUMPY",),
    "fits": (b"SIMPLE  =",),
}
_METADATA = {"icc": "ICC profile", "exif": "EXIF data", "dpi": "resolution", "spacing": "pixel spacing"}


def format_of(path: Path) -> str | None:
    """Return the format that a name stands for."""
    return next((name for name, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes), None)


def is_store(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def read(path: PathLike) -> Picture:
    """Read an image by what it holds, whatever it is called."""
    path = Path(path)
    try:
        name = _sniff(path)
        picture: Picture = _codec(name).read(path)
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
    name = format_of(path)
    if name is None:
        raise AutotuneError(f"{path}: name the output .tif, .png, .jpg, .webp, .bmp, .npy, .fits or .zarr")
    codec = _codec(name)
    if problem := codec.problem(picture):
        raise AutotuneError(f"{path}: {name.upper()} cannot hold {problem}; write a .tif instead")
    if path.is_dir() and not (name == "zarr" and (is_store(path) or not os.listdir(path))):
        raise AutotuneError(f"{path}: a folder of that name is in the way")
    check_folder(path)
    lost = [
        words for field, words in _METADATA.items() if getattr(picture, field) and field not in codec.KEEPS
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
    name = format_of(path) or ""
    native = picture.native if picture.format == name else None
    if name == "zarr":
        with draft_of(path) as draft:
            _codec(name).write(draft, picture, native)
    else:
        with atomic_file(path) as draft, draft.open("w+b") as file:
            _codec(name).write(
                file,
                picture,
                native,
                **({"ome": True} if ".ome." in path.name.lower() and name == "tiff" else {}),
            )


def _sniff(path: Path) -> str:
    if is_store(path):
        return "zarr"
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise AutotuneError("the file is empty")
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    raise AutotuneError(
        "not an image that autotune reads (TIFF, PNG, JPEG, WebP, BMP, GIF, NPY, FITS or Zarr)"
    )


def _codec(name: str) -> Any:
    if name in ("jpeg", "webp", "bmp", "gif"):
        return getattr(import_module("autotune.io.photo"), name.upper())
    return import_module(f"autotune.io.{name}")
