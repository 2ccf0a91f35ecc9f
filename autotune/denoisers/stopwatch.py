"""Time a denoiser's own work, without the copying, checking and files that we put around it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Stopwatch:
    seconds: float = 0.0


_running: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


@contextmanager
def timed() -> Iterator[Stopwatch]:
    """Measure the innermost blocks that are timed in this one, or the whole of it if there are none."""
    outer = _running.get()
    own = Stopwatch()
    token = _running.set(own)
    started = time.perf_counter()
    try:
        yield own
    finally:
        own.seconds = own.seconds or time.perf_counter() - started
        _running.reset(token)
        if outer:
            outer.seconds += own.seconds
