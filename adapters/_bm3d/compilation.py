"""How the loops are compiled, cached on disk and loaded again."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, event


class _LoadOnlyCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba sets up its whole compiler before it reads its cache, which is much of a short run's time.

    These loops need only its memory runtime. After a miss, the compiler still sets itself up.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # These names are not public. If they move, or anything else fails, Numba's own way is taken.
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


def compiled(function: Callable[..., Any]) -> Any:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # nowhere to write the cache
        dispatcher.enable_caching()
        dispatcher._cache = _LoadOnlyCache(function)  # noqa: SLF001
    return dispatcher


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run. Loading from the cache raises no event."""

    said = False

    def on_start(self, occurrence: Any) -> None:
        if not self.said and occurrence.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            logging.getLogger("autotune").info("Compiling the denoiser. This takes a few seconds, once.")

    def on_end(self, occurrence: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
