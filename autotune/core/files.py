"""Write a file whole or not at all."""

import errno
import itertools
import os
import platform
import re
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from autotune.core.errors import AutotuneError
from autotune.core.processes import is_running

PathLike = str | os.PathLike[str]

# A draft is named after its target, its process and its machine. Earlier releases left out the machine.
_DRAFT = re.compile(
    r"\.autotune-(?P<target>[0-9a-f]{8})-(?P<process>\d+)(-(?P<host>[0-9a-f]{8})-\d+)?\.(part|old)"
)
_ABANDONED_AFTER = 24 * 3600  # seconds without a write, for a draft whose machine we cannot ask
_SWAP_ATTEMPTS = 20
_serial_numbers = itertools.count()


def _checksum(name: str) -> str:
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def draft_prefix(target: Path) -> str:
    return f".autotune-{_checksum(target.name)}-"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def remove_drafts(folder: Path, targets: list[Path]) -> None:
    """Clear away what a killed run left of these targets in one folder. A live run's drafts stay."""
    checksums = {_checksum(target.name) for target in targets}
    with suppress(OSError):
        for name in os.listdir(folder):
            parts = _DRAFT.fullmatch(name)
            if parts and parts["target"] in checksums and _is_abandoned(folder / name, parts):
                remove(folder / name)


def _is_abandoned(draft: Path, parts: re.Match[str]) -> bool:
    if parts["host"] in (None, _checksum(platform.node())):
        return not is_running(int(parts["process"]))
    return time.time() - draft.stat().st_mtime > _ABANDONED_AFTER


def _replace_folder(draft: Path, target: Path) -> None:
    """A folder cannot replace another in one step, and another run may take the name in between."""
    old = draft.with_suffix(".old")
    for attempts_left in reversed(range(_SWAP_ATTEMPTS)):
        remove(old)
        with suppress(FileNotFoundError):
            target.replace(old)
        try:
            draft.replace(target)
        except BaseException as error:
            name_was_taken = isinstance(error, OSError) and target.exists()
            if name_was_taken and attempts_left:
                continue
            if old.exists() and not target.exists():
                old.replace(target)
            raise
        remove(old)
        return


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a hidden path beside `target`, and move it into place if all goes well."""
    owner = f"{os.getpid()}-{_checksum(platform.node())}-{next(_serial_numbers)}"
    draft = target.with_name(f"{draft_prefix(target)}{owner}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if draft.is_dir() and not target.is_file():
            _replace_folder(draft, target)
        else:
            draft.replace(target)
    except OSError as error:
        cause = error.strerror or f"the disk may be full ({error})"  # NumPy's short write has no error number
        raise AutotuneError(f"cannot write {target}: {cause}") from error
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
    """Yield a file that gets the name `draft` only once it is written, so that a kill leaves nothing.

    Only Linux has such files. Elsewhere this yields `draft` itself.
    """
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
