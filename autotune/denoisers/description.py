"""Parameters in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from autotune.core.numbers import short


def is_blend(value: Any) -> bool:
    """Whether a parameter's value is an `Ensemble`'s list of weighted candidates."""
    return (
        isinstance(value, list)
        and bool(value)
        and all(isinstance(part, dict) and {"method", "weight"} <= part.keys() for part in value)
    )


def describe(params: Mapping[str, Any]) -> str:
    words = []
    for name, value in params.items():
        if is_blend(value):
            words.append(describe_blend(value))
        elif isinstance(value, Mapping):
            words.append(f"{name}: {describe(value)};")
        elif isinstance(value, np.ndarray):
            words.append(f"{name}=array{value.shape}")
        else:
            words.append(f"{name}={short(value)}" if isinstance(value, float) else f"{name}={value}")
    return " ".join(words).rstrip(";")


def describe_blend(parts: list[dict[str, Any]]) -> str:
    words = []
    for part in sorted(parts, key=lambda part: -part["weight"]):
        shown = {
            name: value
            for name, value in part.items()
            if name not in ("method", "weight", "haste") and not isinstance(value, bool)
        }
        flags = "".join(f" {name}" for name, value in part.items() if value is True)
        words.append(f"{part['weight']:.0%} {part['method']}({describe(shown)}{flags})")
    rest = 1 - sum(part["weight"] for part in parts)
    if rest >= 0.005:  # less would show as 0%
        words.append(f"{rest:.0%} input")
    return " + ".join(words)
