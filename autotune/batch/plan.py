"""Which files to read, and where each result goes."""

import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from autotune import io
from autotune.core.errors import AutotuneError
from autotune.core.files import PathLike


def is_folder(path: Path) -> bool:
    return path.is_dir() and not io.is_store(path)


def find(inputs: Sequence[PathLike], *, skip: Path | None = None) -> dict[Path, Path]:
    """Map each image to the input it came from. Folders are searched through, but for hidden names."""
    by_location: dict[str, tuple[Path, Path]] = {}
    skipped = skip and skip.resolve()
    for given in map(Path, inputs):
        paths = _images_among(list(_walk(given, skipped))) if is_folder(given) else [given]
        for path in paths:
            by_location.setdefault(os.path.abspath(path), (path, given))
    if not by_location:
        passed = passed_over(inputs, skip=skip)
        others = f". {describe_passed(passed)}" if passed else ""
        raise AutotuneError(f"no images were found in {', '.join(map(str, inputs))}{others}")
    return dict(by_location.values())


def passed_over(inputs: Sequence[PathLike], *, skip: Path | None = None) -> dict[str, int]:
    """Count, by extension, the files in folders that are not taken for images."""
    others: set[Path] = set()
    for folder in filter(is_folder, map(Path, inputs)):
        paths = list(_walk(folder, skip and skip.resolve()))
        others |= {path for path in set(paths) - set(_images_among(paths)) if not _is_companion(path)}
    return dict(Counter(path.suffix.lower() or "no extension" for path in sorted(others)).most_common())


def describe_passed(counts: dict[str, int]) -> str:
    total = sum(counts.values())
    kinds = ", ".join(f"{count} {suffix}" for suffix, count in counts.items())
    has_video = any(_is_video(Path(f"a{suffix}")) for suffix in counts)
    noun = "files" if total > 1 else "file"
    advice = " A video that lies among images is read only if it is named." if has_video else ""
    return f"Passed over {total} {noun} of formats that are not read: {kinds}.{advice}"


def _is_video(path: Path) -> bool:
    file_format = io.format_of(path)
    return file_format is not None and file_format.name == "video"


def _images_among(paths: list[Path]) -> list[Path]:
    """Clips take far longer than the photographs that they lie among, so those must be named."""
    images = [path for path in paths if _is_image(path)]
    stills = [path for path in images if not _is_video(path)]
    return stills or images


def _is_companion(path: Path) -> bool:
    return path.suffix == io.MASK_SUFFIX or (path.suffix == ".img" and _is_image(path.with_suffix(".hdr")))


def _is_image(path: Path) -> bool:
    if path.is_dir() or io.format_of(path):
        return True
    # Scanners name their files with numbers, and .hdr is the extension of several formats.
    unnamed = path.suffix == ".hdr" or (not path.suffix[1:].isalpha() and path.name != "DICOMDIR")
    file_format = io.format_by_content(path) if unnamed else None
    return bool(file_format and file_format.name == ("nifti" if path.suffix == ".hdr" else "dicom"))


def _walk(folder: Path, skip: Path | None) -> Iterable[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not is_folder(path):
            yield path
        elif path.resolve() != skip and not folder.resolve().is_relative_to(path.resolve()):  # a link back up
            yield from _walk(path, skip)


def names_one_file(inputs: Sequence[PathLike], output: PathLike) -> bool:
    """Whether `output` is the result itself, not a folder for results."""
    if len(inputs) == 1 and io.is_store(Path(inputs[0])) and io.format_of(Path(output)) is None:
        file_format = io.format_by_content(Path(inputs[0]))
        # A folder of files becomes the folder that is named.
        return bool(file_format and not file_format.suffixes)
    return (
        len(inputs) == 1
        and not is_folder(Path(inputs[0]))
        and not is_folder(Path(output))
        and not os.fspath(output).endswith(("/", os.sep))
        and bool(Path(output).suffix)
    )


def pair(inputs: Sequence[PathLike], output: PathLike, format: str | None = None) -> dict[Path, Path]:
    """Map each image to an output of its own, which is never an input. `format` is the outputs' extension."""
    folder = Path(output)
    suffix = format and f".{format.removeprefix('.')}"
    if suffix and not (io.can_write(Path(f"image{suffix}")) and Path(suffix).name == suffix):
        raise AutotuneError(
            f"format= takes the extension of a format that is written, such as tif, not {format!r}"
        )
    if names_one_file(inputs, output):
        if suffix and io.format_of(folder) is not io.format_of(Path(f"image{suffix}")):
            raise AutotuneError(f"{output}: this name says another format than format= does")
        targets = {Path(inputs[0]): folder}
    elif folder.is_file() or (io.format_of(folder) and not is_folder(folder)):
        raise AutotuneError(f"{output}: several images need a folder as their output, not a file")
    else:
        targets = {
            source: folder / name for source, name in _names(find(inputs, skip=folder), suffix).items()
        }
    protect(targets, targets.values())
    return targets


def check_quality(quality: Any, targets: Iterable[Path]) -> None:
    """Among outputs of several formats, it holds for the lossy ones."""
    if quality is None:
        return
    if not (isinstance(quality, Integral) and 1 <= int(quality) <= 100):
        raise AutotuneError(f"quality= must be a whole number from 1 to 100, not {quality!r}")
    if not any(map(io.is_lossy, targets)):
        raise AutotuneError("quality= is for JPEG, WebP, AVIF, HEIC and video, but no output is one of those")


def _names(sources: dict[Path, Path], suffix: str | None) -> dict[Path, Path]:
    names = {
        path: path.relative_to(given) if path != given else Path(os.path.basename(os.path.abspath(path)))
        for path, given in sources.items()
    }
    if len({_spelling(name) for name in names.values()}) < len(names):
        root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in sources])
        names = {path: Path(os.path.abspath(path)).relative_to(root) for path in sources}
    taken: set[str] = set()
    for path, name in names.items():
        name = _with_suffix(name, suffix) if suffix else io.output_name(path, name)
        stem = name.stem
        number = 1
        while _spelling(name) in taken:
            number += 1
            name = name.with_stem(f"{stem}-{number}")
        taken.add(_spelling(name))
        names[path] = name
    return names


def _with_suffix(name: Path, suffix: str) -> Path:
    file_format = io.format_of(name)
    known = file_format.suffixes + file_format.read_only_suffixes if file_format else ()
    length = max((len(ending) for ending in known if name.name.lower().endswith(ending)), default=0)
    return name.with_name(name.name[: len(name.name) - length] + suffix)


def _spelling(name: Path) -> str:
    """Names that some file systems take for the same are the same."""
    return unicodedata.normalize("NFC", str(name)).casefold()


def protect(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Refuse outputs that are inputs under any name, lie in one, hold one, or coincide."""
    existing = [path for path in inputs if path.exists()]
    identities = {_identity(path) for path in existing}
    parents = {parent for path in existing for parent in path.resolve().parents}
    stores = {path.resolve() for path in existing if path.is_dir()}
    seen: dict[str, Path] = {}
    for output in outputs:
        real = output.resolve()
        is_input = output.exists() and _identity(output) in identities
        if is_input or real in parents or not stores.isdisjoint(real.parents):
            raise AutotuneError(f"{output}: writing there would overwrite an input; choose another output")
        name = str(_identity(real)) if real.is_file() else _spelling(real)
        if name in seen:
            raise AutotuneError(f"{output}: two outputs have this name")
        seen[name] = real
    folders = {parent for real in seen.values() for parent in real.parents}
    if clash := next((real for real in seen.values() if real in folders), None):
        raise AutotuneError(f"{clash}: this is one output, and another lies inside it")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
