"""Write a file whole or not at all."""

import errno
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from autotune.core.errors import AutotuneError

PathLike = str | os.PathLike[str]

_DRAFT = re.compile(r"\.autotune-[0-9a-f]{8}-\d+\.(part|old)")


def draft_prefix(target: Path) -> str:
    return f".autotune-{zlib.crc32(os.fsencode(target.name)):08x}-"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def remove_drafts(folder: Path, targets: list[Path]) -> None:
    """Clear away what a killed run left of these targets in one folder."""
    prefixes = {draft_prefix(target) for target in targets}
    with suppress(OSError):
        for name in os.listdir(folder):
            if _DRAFT.fullmatch(name) and name[:19] in prefixes:
                remove(folder / name)


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a hidden path beside `target`, and move it into place if all goes well."""
    draft = target.with_name(f"{draft_prefix(target)}{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if draft.is_dir() and target.is_dir():  # a folder cannot replace another in one step
            old = target.replace(draft.with_suffix(".old"))
            draft.replace(target)
            remove(old)
        else:
            draft.replace(target)
    except OSError as error:
        raise AutotuneError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            remove(draft)


@contextmanager
def atomic_file(target: Path) -> Iterator[Path]:
    """Yield a path to write one file to."""
    with draft_of(target) as draft, nameless_until_whole(draft) as path:
        yield path


@contextmanager
def nameless_until_whole(draft: Path) -> Iterator[Path]:
    """On Linux, a kill then leaves nothing behind."""
    try:
        descriptor = os.open(draft.parent, getattr(os, "O_TMPFILE", os.O_CREAT) | os.O_RDWR, 0o666)
    except OSError:  # another system, or a file system without unnamed files
        descriptor = None
    if descriptor is None:
        yield draft
        return
    try:
        unnamed = Path(f"/proc/self/fd/{descriptor}")
        if not unnamed.exists():
            yield draft
            return
        yield unnamed
        os.fsync(descriptor)
        try:
            # Giving a folder's descriptor makes Python follow the link to the unnamed file.
            os.link(unnamed, draft, src_dir_fd=descriptor, follow_symlinks=True)
        except OSError as error:
            if error.errno == errno.ENOSPC:
                raise
            shutil.copyfile(unnamed, draft)
    finally:
        os.close(descriptor)


def write_text(target: PathLike, text: str, encoding: str = "utf-8") -> None:
    with atomic_file(Path(target)) as path:
        path.write_bytes(text.encode(encoding, "backslashreplace"))
