"""The level of white noise in values that are no image, such as scattered pixels or samples of k-space."""

import numpy as np
from scipy import special

from autotune.core.types import Array

_RUN = 32  # values
_QUIET = 0.15  # the quantile of the runs that is taken to hold noise alone


def quietest_sigma(values: Array) -> float:
    """From the second differences of (value, part) in its quieter runs, which follow chi-squared."""
    detail = np.diff(values, 2, axis=0) ** 2 / 6  # the squares of 1, -2 and 1 add up to 6
    if len(detail) < 4 * _RUN:
        return float(np.sqrt(np.median(detail)) / special.ndtri(0.75)) if detail.size else 0.0
    energies = detail[: len(detail) // _RUN * _RUN].reshape(-1, _RUN * values.shape[1]).mean(1)
    freedom = _RUN * values.shape[1] * 36 / 70  # neighbouring differences share their values
    return float(np.sqrt(np.quantile(energies, _QUIET) * freedom / special.chdtri(freedom, 1 - _QUIET)))
