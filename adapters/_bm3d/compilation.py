"""How the loops are compiled, cached on disk and loaded again. Nothing here touches other Numba code."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import caching


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that loads quickly, and whose faults cost only the time to compile again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for load in (self._load_without_compiler, super().load_overload):
            with suppress(Exception):  # a damaged pickle can raise anything
                compiled_code = load(sig, target_context)
                if compiled_code is None:
                    _explain_pause()
                return compiled_code
        with suppress(OSError):
            self.flush()  # or a damaged index would also stop the new entry from being saved
        _explain_pause()
        return None

    def _load_without_compiler(self, sig: Any, target_context: Any) -> Any:
        """Numba sets up its whole compiler first, but these loops need only its memory runtime.

        The names used here are not public. If they move, Numba's own way is taken.
        """
        from numba.core.runtime import rtsys

        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(sig, data)


@cache
def _explain_pause() -> None:
    logging.getLogger("autotune").info("Compiling the denoiser. This takes a few seconds, once.")


def compiled(function: Callable[..., Any]) -> Any:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # nowhere to write the cache
        dispatcher.enable_caching()
        dispatcher._cache = _Cache(function)  # noqa: SLF001
    return dispatcher
