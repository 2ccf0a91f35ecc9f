"""Recognise a wrapped phase, whose jumps of a whole turn are no edges."""

import numpy as np

from autotune.core.types import Array

_FILLED = 0.97  # of a whole turn, that the values span
_JUMPS = 0.005  # of the neighbours: one wrap across an image of 100 pixels a side


def is_wrapped_phase(pixels: Array) -> bool:
    """`pixels` is (piece, Y, X, channel). Radians span one turn, and neighbours jump from end to end."""
    if not np.isfinite(pixels).any():
        return False
    turns = (np.nanmax(pixels) - np.nanmin(pixels)) / (2 * np.pi)
    jumps = np.mean([np.mean(np.abs(np.diff(pixels, axis=axis)) > 1.5 * np.pi) for axis in (1, 2)])
    return bool(_FILLED < turns < 1 + 1e-6 and jumps > _JUMPS)
