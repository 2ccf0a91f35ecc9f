"""Run one piece of work at a time off the interface's thread, with progress and cancel."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject, Signal

from autotune.core.advice import for_viewer
from autotune.core.errors import AutotuneError
from autotune.core.progress import watching


class _Cancelled(BaseException):
    """Ends the work. An `Exception` would only fail one trial."""


class Background(QObject):  # type: ignore[misc]
    progressed = Signal(int, int)  # parts done, and their number or 0
    failed = Signal(str)
    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._cancel: threading.Event | None = None
        self._ended.connect(self._deliver)

    def start(self, work: Callable[[Callable[..., None]], Any], then: Callable[[Any], None]) -> None:
        """`work` gets a function to call now and then. `then` gets its result, on the interface's thread."""
        self.cancel()
        cancel = threading.Event()
        self._cancel = cancel

        def check(done: Any = 0, total: int = 0) -> None:
            if cancel.is_set():
                raise _Cancelled
            self.progressed.emit(done if total else 0, total)

        def run() -> None:
            try:
                with watching(check):
                    outcome = work(check)
            except _Cancelled:
                return
            except Exception as error:
                outcome = error
            with suppress(RuntimeError):  # the window has closed
                self._ended.emit(cancel, then, outcome)

        threading.Thread(target=run, daemon=True).start()

    def cancel(self) -> None:
        if self._cancel:
            self._cancel.set()
            self._cancel = None

    def _deliver(self, cancel: threading.Event, then: Callable[[Any], None], outcome: Any) -> None:
        if cancel is not self._cancel:
            return
        self.cancel()
        try:
            if isinstance(outcome, Exception):
                raise outcome
            then(outcome)
        except Exception as error:  # shown in the panel
            self.failed.emit(in_words(error))


def in_words(error: Exception) -> str:
    text = for_viewer(str(error)) if isinstance(error, AutotuneError) else f"{type(error).__name__}: {error}"
    return text[:1].upper() + text[1:]
