"""Units of length and of time, as files spell them."""

from typing import Any

_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "usec": 1e-6,
    "µs": 1e-6,
    "min": 60.0,
}
_MICROMETRES = {
    "pm": 1e-6,
    "Å": 1e-4,
    "nm": 1e-3,
    "um": 1.0,
    "µm": 1.0,
    "μm": 1.0,
    "\\u00B5m": 1.0,
    "micron": 1.0,
    "microns": 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "meter": 1e6,
}


def micrometres(unit: Any) -> float:
    """Return how many a unit of length is, or 0 for any other."""
    return _MICROMETRES.get(str(unit), 0.0)


def seconds(unit: Any) -> float:
    """Return how many a unit of time is, or 0 for any other."""
    return _SECONDS.get(str(unit), 0.0)
