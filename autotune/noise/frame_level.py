"""A quick level for comparing the images of a stack.

Stored recipes measure it on each image, so it must never change, and cannot use the trained network.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special


def frame_sigma(frame: Any) -> Callable[[], float]:
    """Return `Place.frame_sigma` for a ([Z,] Y, X, channel) frame, which may be on disk.

    It is the median size of the second differences along both axes, divided by 6 Φ⁻¹(3/4). That is
    a robust form of Immerkær (1996), doi:10.1006/cviu.1996.0060.
    """

    @cache
    def measure() -> float:
        middle = (slice(length // 2, length // 2 + 1) for length in frame.shape[:-3])
        centre = (slice(max(length - 1024, 0) // 2, (length + 1024) // 2) for length in frame.shape[-3:-1])
        with np.errstate(invalid="ignore"):
            detail = np.abs(np.diff(np.diff(frame[(*middle, *centre)].astype(float), 2, -3), 2, -2))
        detail = detail[np.isfinite(detail) & (detail > 0)]
        return float(np.median(detail) / 6 / special.ndtri(0.75)) if detail.size else 0.0

    return measure
