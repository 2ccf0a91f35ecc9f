"""Find the cuts in a stream of frames, and denoise it in overlapping runs that never cross one."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from autotune.core.types import Array

_CELLS = 16  # along a frame's shorter side: means over cells this large hold little noise or motion
_RECENT = 8  # changes between frames, against which the next is judged
_SUDDEN = 3.0  # times the recent changes: motion and fades change every frame alike, but a cut only one
_LARGE = 0.25  # of the frames' own contrast: a smaller change leaves most of the image as it was


class CutDetector:
    """Is shown each frame in turn, and says whether it begins a new shot."""

    def __init__(self) -> None:
        self._last: Array | None = None
        self._changes: deque[float] = deque(maxlen=_RECENT)

    def __call__(self, frame: Array) -> bool:
        last = self._last
        self._last = _thumbnail(frame)
        if last is None:
            return False
        change = float(np.abs(self._last - last).mean())
        is_large = change > _LARGE * max(last.std(), self._last.std())
        is_cut = is_large and change > _SUDDEN * np.median(self._changes or [0])
        self._changes.append(change)
        return bool(is_cut)


def _thumbnail(frame: Array) -> Array:
    side = max(min(frame.shape[:2]) // _CELLS, min(4, *frame.shape[:2]))
    rows, columns = (length // side for length in frame.shape[:2])
    bands = frame[: rows * side, : columns * side].reshape(rows, side, -1).mean(1, dtype=float)
    return np.asarray(bands.reshape(rows, columns, side, -1).mean(2))


def in_runs(
    frames: Iterable[Array], denoise: Callable[[Array], Array], length: int, margin: int
) -> Iterator[Array]:
    """Yield the denoised frames. Each run has up to `length` of them, with `margin` more on either side."""
    is_cut = CutDetector()
    held: list[Array] = []
    done = 0  # how many of those held are only there as a margin
    for frame in frames:
        if margin and is_cut(frame):
            yield from denoise(np.stack(held))[done:]
            held = []
            done = 0
        held.append(frame)
        if len(held) == done + length + margin:
            # Copies, so that the frame in use does not keep the whole run in memory.
            yield from map(np.copy, denoise(np.stack(held))[done : done + length])
            held = held[len(held) - 2 * margin :]
            done = margin
    if len(held) > done:
        yield from denoise(np.stack(held))[done:]
