"""Arrays too large for memory, read and written a part at a time."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

from autotune.core.progress import counter
from autotune.core.threads import thread_count
from autotune.core.types import Array
from autotune.image.frames import IN_MEMORY


def stays_on_disk(nbytes: int) -> bool:
    """Streaming needs Dask. Without it, a large file is read whole."""
    return nbytes > IN_MEMORY and find_spec("dask") is not None


@dataclass(frozen=True)
class OnDisk(ABC):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def __getitem__(self, index: Any) -> Array:
        """Read with whole numbers and slices."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * (self.ndim - 2) + self.shape[-2:]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self[(slice(None),) * self.ndim], dtype)


@dataclass(frozen=True)
class Raw(OnDisk):
    """Uncompressed values. The file is mapped only while it is used, so that it never counts as memory."""

    path: Path
    offset: int = 0

    def __getitem__(self, index: Any) -> Array:
        first, *rest = index if isinstance(index, tuple) else (index,)
        if isinstance(first, slice) and self.ndim > 2 and (planes := range(self.shape[0])[first]):
            return np.stack([self[(plane, *rest)] for plane in planes])
        return np.array(self._mapped("r")[index])

    def __setitem__(self, index: Any, values: Array) -> None:
        self._mapped("r+")[index] = values

    def part(self, count: int, number: int) -> Array:
        """Return one of `count` equal parts, in storage order."""
        return np.array(self._mapped("r").reshape(count, -1)[number])

    def _mapped(self, mode: Literal["r", "r+"]) -> Array:
        return np.memmap(self.path, self.dtype, mode, self.offset, self.shape)


def part_of(pixels: Any, count: int, number: int) -> Array:
    if isinstance(pixels, Raw):
        return pixels.part(count, number)
    return np.asarray(np.asarray(pixels).reshape(count, -1)[number])


def store_lazily(pixels: Any, target: Any) -> None:
    """Compute a Dask array into `target`, counting its blocks as progress."""
    from dask.callbacks import Callback

    advance = counter(pixels.npartitions)
    with Callback(posttask=lambda key, *_: advance() if str(key[0]).startswith("store") else None):
        pixels.store(target, lock=False, scheduler="threads", num_workers=thread_count())


@contextmanager
def staged(pixels: Any, beside: Path) -> Iterator[Any]:
    """Compute a lazy result into a scratch file, from which a writer can take it in any order."""
    if not hasattr(pixels, "compute"):
        yield pixels
        return
    path = beside.with_suffix(".old")  # so that the next run clears it away after a kill
    try:
        with path.open("wb") as file:
            file.truncate(pixels.nbytes)
            if hasattr(os, "posix_fallocate"):  # a full disk is then an error, not a crash
                os.posix_fallocate(file.fileno(), 0, pixels.nbytes)
        scratch = Raw(pixels.shape, pixels.dtype, path)
        store_lazily(pixels, scratch)
        yield scratch
    finally:
        path.unlink(missing_ok=True)
