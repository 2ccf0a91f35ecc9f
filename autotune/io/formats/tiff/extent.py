"""How much of what a TIFF file's header lists is really there."""

import math
import re
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.io.limits import check_present

MOST_PAGES = 1_000_000


def check_page_count(file: Any) -> None:
    """tifffile makes a list of every plane that OME metadata names, so the claim is checked before that."""
    listed = 0
    for attributes in re.findall(r"<(?:\w+:)?Pixels\b([^>]*)>", file.ome_metadata or ""):
        listed += math.prod(map(int, re.findall(r"""\bSize[ZCT]=["'](\d+)""", attributes)))
    if listed > MOST_PAGES:
        raise AutotuneError(
            f"its metadata lists {listed:,} planes, over the limit of {MOST_PAGES:,}, and it holds "
            f"{len(file.pages):,}"
        )


def check_whole(series: Any, size: int) -> None:
    if series.dataoffset is not None:
        ends = [series.dataoffset + series.nbytes]
    else:
        pages = [page for page in series.pages if page]
        ends = [max(np.add(page.dataoffsets, page.databytecounts)) for page in pages]
        parts = "tiles" if series.keyframe.is_tiled else "strips"
        listed = len(pages) * math.prod(series.keyframe.chunked)
        placed = sum(len(page.dataoffsets) for page in pages)
        if placed < listed:
            raise AutotuneError(
                f"the file is truncated: {listed - placed:,} of the {listed:,} {parts} of its "
                f"{' x '.join(map(str, series.shape))} values are missing"
            )
        # A sparse file leaves out its empty parts on purpose.
        filled = sum(int(np.count_nonzero(page.databytecounts)) for page in pages)
        check_present(filled, listed, parts, len(pages) * series.keyframe.nbytes)
    excess = max(ends) - size
    if excess > 0:
        raise AutotuneError(f"the file is truncated: the last {excess:,} bytes of its pixels are missing")


def lacks_planes(series: Any) -> bool:
    is_stack = series.size == len(series.pages) * series.keyframe.size
    return is_stack and series.dataoffset is None and any(page is None for page in series.pages)


def shape_present(series: Any) -> tuple[int, ...]:
    """Return the series' shape without the planes after the last one that was recorded."""
    if not lacks_planes(series):
        return tuple(series.shape)
    recorded = [index for index, page in enumerate(series.pages) if page is not None]
    shape = list(series.shape)
    values = (recorded[-1] + 1) * series.keyframe.size
    for axis in range(len(shape)):
        shape[axis] = math.ceil(values / math.prod(shape[axis + 1 :]))
        if shape[axis] > 1:
            break
    planes = math.prod(shape) // series.keyframe.size
    check_present(len(recorded), planes, "planes", planes * series.keyframe.nbytes)
    return tuple(shape)


def planes_present(series: Any) -> tuple[Array, Array]:
    """Return the pixels up to the last recorded plane, and which of them are missing all the same."""
    pixels = np.zeros(shape_present(series), series.dtype)
    planes = pixels.reshape(-1, series.keyframe.size)
    missing = np.ones((len(planes), 1), bool)
    for index in range(len(planes)):
        page = series.pages[index]
        if page is not None:
            planes[index] = page.asarray().ravel()
            missing[index] = False
    return pixels, np.broadcast_to(missing, planes.shape).reshape(pixels.shape)
