"""The noise level function, which is variance against brightness, from the variances of blocks.

Foi et al. (2008), doi:10.1109/TIP.2008.2001399, fit a line. Processed images need a curve.
"""

import numpy as np

from autotune.core.types import Array

_KNOTS = 10
# Penalties on the curve's relative bends and steps, beside a mean squared relative misfit. Where blocks say
# nothing, as on the peak of a spot, the curve goes on straight; where all are equally bright, it is level.
_BEND = 2e-3
_STEP = 2e-5


def spaced_levels(brightness: Array, count: int) -> Array:
    """Return levels spaced half by rank and half by value, since rare bright areas hold most shot noise."""
    ordered = np.sort(brightness, axis=None)
    place = (np.linspace(0, 1, ordered.size) + (ordered - ordered[0]) / (np.ptp(ordered) or 1)) / 2
    return np.asarray(np.interp(np.linspace(0, 1, count), place, ordered))


def fit_level(brightness: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Return knots, the variance at each, and the curve's mean in each block.

    `brightness` is (block, pixel). A block's variance is the curve's mean over its pixels, which is linear
    in the knots' values, so the fit is a gamma regression with the identity link.
    """
    knots = np.unique(spaced_levels(brightness, _KNOTS))
    mean = variance.mean()
    if len(knots) < 3:
        return knots[:1], np.array([mean]), np.full(len(variance), mean)
    at = np.interp(brightness, knots, np.arange(len(knots)))
    design = np.stack([np.maximum(1 - np.abs(at - knot), 0).mean(1) for knot in range(len(knots))], 1)
    steps = np.diff(np.eye(len(knots)), axis=0)
    gaps = np.diff(knots)[:, None]
    bends = np.diff(steps / gaps, axis=0) * np.sqrt(gaps[1:] * gaps[:-1])
    curve = np.ones(len(knots))
    lowest = max(np.quantile(variance, 0.02) / mean / 2, 1e-3)
    for _ in range(5):  # iteratively reweighted least squares
        spread = design @ curve * np.sqrt(len(variance))
        rows = (
            design / spread[:, None],
            _BEND**0.5 * bends / curve[1:-1, None],
            _STEP**0.5 * steps / curve[1:, None],
        )
        wanted = np.pad(variance / mean / spread, (0, len(bends) + len(steps)))
        curve = np.maximum(np.linalg.lstsq(np.vstack(rows), wanted)[0], lowest)
    curve *= mean / (design @ curve).mean()
    return knots, curve, design @ curve
