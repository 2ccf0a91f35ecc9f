"""Tell whoever is waiting how far a long run has come."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[int, int], None]  # gets the parts done and their number; it may raise to cancel

_LOG_EVERY = 10  # seconds
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def counter(total: int) -> Callable[[], None]:
    """Return a function that any thread may call when it has finished a part."""
    watcher = _watcher.get()
    lock = threading.Lock()
    done = 0
    logged = time.monotonic()

    def advance() -> None:
        nonlocal done, logged
        with lock:
            done += 1
            if watcher:
                watcher(done, total)
            elif time.monotonic() > logged + _LOG_EVERY and total > 1:
                logged = time.monotonic()
                logging.getLogger("autotune").info("Denoised %d of %d parts.", done, total)

    return advance
