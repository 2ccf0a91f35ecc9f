"""A large TIFF stack that stays on disk."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from autotune.core.types import Array
from autotune.io.on_disk import OnDisk, Raw, stays_on_disk


@dataclass(frozen=True)
class _Pages(OnDisk):
    """Decodes the pages that an index touches."""

    pages: Sequence[Any]
    leading: int  # the axes that run over pages
    lock: Any = field(default_factory=threading.Lock)

    def __getitem__(self, index: Any) -> Array:
        index = (*(index if isinstance(index, tuple) else (index,)), *[slice(None)] * self.ndim)[: self.ndim]
        outer = index[: self.leading]
        inner = index[self.leading :]
        shape = np.broadcast_to(0, self.shape)[index].shape
        places = np.arange(len(self.pages)).reshape(self.shape[: self.leading])[outer]
        planes = np.empty((places.size, *shape[places.ndim :]), self.dtype)
        for plane, place in enumerate(places.flat):
            with self.lock:  # it opens the file for itself
                handle = self.pages[place].parent.filehandle
                handle.open()
                try:
                    planes[plane] = self.pages[place].asarray(maxworkers=1)[inner]
                finally:
                    handle.close()
        return planes.reshape(shape)


def left_on_disk(series: Any) -> OnDisk | None:
    """Return a stand-in for a large stack of plain pixels."""
    page = series.keyframe
    plain = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) or (
        page.photometric == PHOTOMETRIC.PALETTE and page.is_imagej
    )
    if not (stays_on_disk(series.nbytes) and plain and not page.extrasamples and series.size > page.size):
        return None
    if series.dataoffset is not None:
        return Raw(
            series.shape,
            series.dtype.newbyteorder(series.parent.byteorder),
            Path(series.parent.filehandle.path),
            series.dataoffset,
        )
    pages = list(series.pages)
    leading = series.ndim - page.ndim
    whole = (
        None not in pages and series.shape[leading:] == page.shape and len(pages) * page.size == series.size
    )
    return _Pages(series.shape, series.dtype, pages, leading) if whole else None
