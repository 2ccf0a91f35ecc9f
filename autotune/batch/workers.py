"""Where a batch's files are processed: here, in child processes, or on any executor."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any, TypeVar

from autotune.core.threads import thread_count, thread_limit

Item = TypeVar("Item")

_IN_FLIGHT = 1024  # bounds memory however many files there are


def run_all(
    function: Callable[[Item], Any], items: Iterable[Item], jobs: int, executor: Any
) -> Generator[tuple[Item, Any], None, None]:
    """Yield each item with its result, or with the exception that lost it, as they finish."""
    if executor is None and jobs == 1:
        yield from ((item, function(item)) for item in items)
        return
    if executor is None:
        yield from _in_processes(function, iter(items), jobs)
        return
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    running: dict[Future[Any], Item] = {}
    waiting = iter(items)
    try:
        while True:
            for item in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(_limited, function, item, 1)] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or future.result()
    finally:
        for future in running:
            future.cancel()


def _in_processes(
    function: Callable[[Item], Any], waiting: Iterator[Item], jobs: int
) -> Iterator[tuple[Item, Any]]:
    """Each process is a pool of its own with one item at a time, so its death costs only that item."""
    threads = max(1, thread_count() // jobs)
    running: dict[Future[Any], tuple[Item, ProcessPoolExecutor]] = {}
    context = multiprocessing.get_context("spawn")
    lifeline, own_end = context.Pipe(duplex=False)
    with lifeline, own_end, ExitStack() as stack:

        def start(item: Item, pool: ProcessPoolExecutor | None) -> None:
            if pool is None:
                pool = ProcessPoolExecutor(1, context, _follow_parent, (lifeline,))
                stack.callback(pool.shutdown, cancel_futures=True)
            try:
                running[pool.submit(_limited, function, item, threads)] = item, pool
            except BrokenExecutor:
                start(item, None)

        try:
            for item in islice(waiting, jobs):
                start(item, None)
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    done, pool = running.pop(future)
                    for item in islice(waiting, 1):
                        start(item, pool)
                    yield done, future.exception() or future.result()
        except BaseException:
            own_end.close()  # or shutting down would wait for the files in hand
            raise


def _limited(function: Callable[[Item], Any], item: Item, threads: int) -> Any:
    with thread_limit(threads):
        return function(item)


def _follow_parent(lifeline: Any) -> None:
    """End when the parent closes the pipe or dies, and leave Ctrl-C to it."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
