"""One level of threads: work started by a worker thread stays on that thread."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")

_local = threading.local()
_blas_lock = threading.Lock()
_blas_users: list[Any] = []


def thread_count() -> int:
    """Return how many threads the calling thread may start."""
    if limit := getattr(_local, "limit", None):
        return int(limit)
    setting = os.environ.get("AUTOTUNE_THREADS", "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Cap the threads that the calling thread starts."""
    previous = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = previous


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # loads SciPy's own BLAS, so that it is found too
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Keep BLAS from competing for cores and from rounding by thread count."""
    with _blas_lock:
        limiter = _blas().limit(limits=1)
        _blas_users.append(_blas_users[0] if _blas_users else limiter)
    try:
        with limiter:  # only leaving this way lets another thread set a limit afterwards
            yield
    finally:
        with _blas_lock:
            first = _blas_users.pop()
            if not _blas_users:
                with first:  # where the limit is process-wide, only the first user saw the original
                    pass


def thread_map(
    function: Callable[[Item], Output], items: Iterable[Item], *, most: int | None = None
) -> list[Output]:
    """Map in order, on at `most` so many threads. Cores that are left over are shared out to the workers."""
    work = list(items)
    cores = thread_count()
    workers = min(cores, len(work), most or cores)
    if workers < 2:
        return [function(item) for item in work]

    def limited(item: Item) -> Output:
        with thread_limit(cores // workers):
            return function(item)

    with single_blas_thread(), ThreadPoolExecutor(workers) as pool:
        return list(pool.map(limited, work))


def read_ahead(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """Yield the same items, and make the next one on another thread while this one is in use."""
    with closing(items), ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
