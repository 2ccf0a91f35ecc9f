"""Find denoisers by name, through the entry-point group `autotune.denoisers`."""

import os
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.denoisers.base import Denoiser, Unchanged
from autotune.denoisers.function import Function
from autotune.denoisers.network.adapter import Network
from autotune.image.layout import Layout


@cache
def registered() -> dict[str, EntryPoint]:
    entries = {entry.name: entry for entry in entry_points(group="autotune.denoisers")}
    return dict(sorted(entries.items()))


def resolve(denoiser: Any) -> Denoiser:
    """Turn a name, an adapter, its class or a function into an adapter."""
    is_path = isinstance(denoiser, str | os.PathLike)
    if is_path and os.fspath(denoiser).lower().endswith((".onnx", ".pt", ".pth")):
        return Network(denoiser)
    if isinstance(denoiser, str):
        return _by_name(denoiser)
    if isinstance(denoiser, type) and issubclass(denoiser, Denoiser):
        denoiser = denoiser()
    if isinstance(denoiser, Denoiser):
        denoiser.name = denoiser.name or type(denoiser).__name__
        return denoiser
    if callable(denoiser):
        return Function(denoiser)
    raise AutotuneError(f"a denoiser is a name, a function or an adapter, not {type(denoiser).__name__}")


def default_for(layout: Layout) -> Denoiser:
    return resolve("auto-signal" if layout.is_signal else "auto")


class _RegisteredFunction(Function):
    @property
    def recipe_record(self) -> Any:
        return self.name


def _by_name(name: str) -> Denoiser:
    if name == Unchanged.name:
        return Unchanged()
    if name not in registered():
        raise AutotuneError(f"no denoiser is called {name!r}; choose from {', '.join(registered())}")
    try:
        denoiser = resolve(registered()[name].load())
    except Exception as error:  # another package's code
        raise AutotuneError(f"the denoiser {name!r} cannot be loaded: {error}") from error
    if type(denoiser) is Function:
        denoiser = _RegisteredFunction(denoiser.function)
    denoiser.name = name
    return denoiser
