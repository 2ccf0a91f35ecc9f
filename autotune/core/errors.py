"""The package's error and warning."""

import importlib
import inspect
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from types import ModuleType


class AutotuneError(ValueError):
    """Something about the input or the request stops the work. The message says what."""


class TimedOutError(AutotuneError):
    """A program was stopped because it did not finish in time."""


class AutotuneWarning(UserWarning):
    """The work was done, but the result deserves a look."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Warn at the nearest line outside this package."""
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    modules = (
        str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    inside = takewhile(lambda name: name.partition(".")[0] == "autotune", modules)
    warnings.warn(message, AutotuneWarning, stacklevel=len(list(inside)) + 1)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list. `warnings.catch_warnings` is not thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AutotuneError(
            f'this needs {module}: install it with pip install ".[{extra}]" in the autotune folder'
        ) from error
