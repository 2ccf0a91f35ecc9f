"""Small bounded least-squares fits. SciPy's take longer to import than a small image to denoise."""

from collections.abc import Callable

import numpy as np

from autotune.core.types import Array

_MOST_STEPS, _SETTLED = 60, 1e-5  # the share of the cost below which a step is not worth another


def minimise(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    start: Array,
    low: Array,
    high: Array,
) -> Array:
    """Levenberg and Marquardt's method. A parameter that presses on its bound is held there."""
    point, damping = np.clip(start, low, high), 1e-2
    misfit = residuals(point)
    for _ in range(_MOST_STEPS):
        slopes = jacobian(point)
        gradient = slopes.T @ misfit
        free = ~(((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0)))
        curvature, trial = slopes[:, free].T @ slopes[:, free], point.copy()
        trial[free] -= np.linalg.solve(
            curvature + damping * np.diag(np.diag(curvature) + 1e-3), gradient[free]
        )
        trial = np.clip(trial, low, high)
        with np.errstate(over="ignore", invalid="ignore"):  # a wild step is simply refused
            tried = residuals(trial)
        saved = 1 - (tried @ tried) / (misfit @ misfit + 1e-300)
        if not saved > 0:
            damping *= 5
            continue
        point, misfit, damping = trial, tried, damping / 3
        if saved < _SETTLED:
            break
    return np.asarray(point)
