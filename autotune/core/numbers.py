"""Numbers in messages, and division where the divisor may be zero."""

import numpy as np
from numpy.typing import ArrayLike

from autotune.core.types import Array


def short(value: float, digits: int = 4) -> str:
    """Round to significant digits, but write the counts of a 16-bit image out in full."""
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def quotient(dividend: ArrayLike, divisor: ArrayLike, *, at_zero: float) -> Array:
    """Divide, and give `at_zero` wherever the divisor is zero. The caller knows what that case means."""
    dividend, divisor = np.broadcast_arrays(dividend, divisor)
    result = np.full(dividend.shape, at_zero, np.result_type(dividend, divisor, np.float32))
    return np.asarray(np.divide(dividend, divisor, out=result, where=divisor != 0))
