"""One digest of content, by which trials, studies and the batch journal know the same work."""

import hashlib
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from pathlib import PurePath
from typing import Any, NoReturn

import numpy as np

from autotune.core.stored import Stored

_PLAIN = (
    type(None),
    type(...),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    range,
    slice,
    PurePath,
    np.dtype,
    re.Pattern,
)
_LIBRARIES = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_DEFINED_AT_RUN_TIME = 1 << 9  # among a class's flags
_OWN_PACKAGE = "own"  # in place of a version, since stored work outlives our releases and our layout
_NOT_STATE = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__module__",
    "__slotnames__",
    "__firstlineno__",
    "_abc_impl",
}


def fingerprint(value: Any) -> str | None:
    """Return a digest that is equal only for equal content, or None if the content cannot be known.

    It covers arrays in full, an object's attributes and its class's code, and a function's code with
    its defaults, its closure and the globals that it names. An installed library counts by name and
    version. An object may add what lies outside it with a method `outside_state`.
    """
    digest = _Digest()
    try:
        digest.add(value)
    except Exception:  # anyone's objects: open files, locks, compiled state
        return None
    return digest.hash.hexdigest()


class _Digest:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self._open: list[int] = []
        self._code_seen: dict[int, int] = {}

    def add(self, value: Any) -> None:
        if isinstance(value, _PLAIN) and not isinstance(value, Enum):
            self._write(repr(value.item() if isinstance(value, np.generic) else value))
        elif id(value) in self._open:
            self._write(f"cycle {self._open.index(id(value))}")
        elif id(value) in self._code_seen:
            self._write(f"again {self._code_seen[id(value)]}")
        else:
            if isinstance(value, type | types.FunctionType):
                self._code_seen[id(value)] = len(self._code_seen)
            self._open.append(id(value))
            parts = self._parts(value)
            self._write(f"{_stored_name(type(value), type(value).__name__)} {len(parts)}")
            for part in parts:
                self.add(part)
            self._open.pop()

    def _write(self, text: str) -> None:
        self.hash.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ma.MaskedArray):
            return [value.data, np.ma.getmaskarray(value)]
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.hasobject:
                return [value.tolist()]
            pixels = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
            return [
                pixels.dtype,
                value.shape,
                hashlib.sha256(pixels.reshape(-1).view(np.uint8).data).digest(),
            ]
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return [*value.items()]
        if isinstance(value, set | frozenset):
            return sorted(fingerprint(item) or _unknown() for item in value)
        if isinstance(value, types.CodeType):
            return [
                value.co_code,
                value.co_consts,
                value.co_names,
                value.co_varnames,
                value.co_exceptiontable,
            ]
        if isinstance(value, types.ModuleType):
            return [value.__name__, _library_version(value.__name__)]
        if name := _library_name(value):
            return name
        if isinstance(value, types.FunctionType):
            return _function_parts(value)
        if isinstance(value, type):
            members = {name: member for name, member in vars(value).items() if name not in _NOT_STATE}
            return [value.__qualname__, value.__bases__, members]
        return _object_parts(value)


def _function_parts(function: types.FunctionType) -> list[Any]:
    names = sorted(_names(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    bound = [cell.cell_contents for cell in function.__closure__ or ()]
    # The user's own modules may change, so what is taken from them counts too.
    modules = [value for value in [*used.values(), *bound] if isinstance(value, types.ModuleType)]
    modules += [sys.modules[name] for name in names if name in sys.modules]
    taken = []
    for module in modules:
        if _library_version(module.__name__) is None:
            members = [vars(module)[name] for name in names if name in vars(module)]
            modules += [
                member for member in members if isinstance(member, types.ModuleType) and member not in modules
            ]
            taken.append(members)
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        vars(function),
        bound,
        used,
        taken,
    ]


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    )


def _object_parts(value: Any) -> list[Any]:
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, types.MemberDescriptorType):
        return [value.__name__]
    if isinstance(value, Enum):
        return [type(value).__qualname__, value.name, value.value]
    if getattr(value, "py_func", None):  # compiled by Numba
        return [value.py_func]
    if hasattr(value, "cache_info"):
        return [value.__wrapped__]
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        _unknown()
    if isinstance(value, Stored):
        reduced = (*reduced[:2], value.stored_state() or None, *reduced[3:])
    outside = value.outside_state() if hasattr(type(value), "outside_state") else None
    return [*(list(part) if isinstance(part, Iterator) else part for part in reduced), outside]


def _library_name(value: Any) -> list[Any] | None:
    """Name a function or class that an installed library exports."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if isinstance(value, np.ufunc):
        module = "numpy"
        name = value.__name__
    if not isinstance(module, str) or not isinstance(name, str):
        return None
    built_in = isinstance(value, type) and not value.__flags__ & _DEFINED_AT_RUN_TIME
    if getattr(sys.modules.get(module), name, None) is not value and not built_in:
        return None
    version = _library_version(module)
    if version is None:
        return None
    if version == _OWN_PACKAGE:
        return [module.partition(".")[0], _stored_name(value, name)]
    return [module, name, version]


def _stored_name(value: Any, name: str) -> str:
    if isinstance(value, type) and issubclass(value, Stored):
        return str(vars(value).get("stored_name", name))
    return name


def _library_version(module: str) -> str | None:
    package = sys.modules.get(module.partition(".")[0])
    if package is None or package.__name__ == "__main__":
        return None
    if package.__name__ == "autotune":
        return _OWN_PACKAGE
    place = getattr(package, "__file__", None)
    installed = place.startswith(_LIBRARIES) if place else package.__name__ in sys.builtin_module_names
    return str(vars(package).get("__version__", "")) if installed else None


def _unknown() -> NoReturn:
    raise ValueError
