"""Qpro: Q in coordinates that turn about a centre, so that curved edges count too."""

from functools import cache
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.metrics._luma import known, luma
from autotune.metrics._patches import by_batches, coherence, content, dot, from_moments, gradients, to_patches
from autotune.metrics._q import check_delta

_DEFAULT_THRESHOLD = 0.338  # what `simulated_threshold(8, 0.001)` converges to


@cache
def rotations(size: int) -> Array:
    """Return exp(-2i theta) as (centre, pixel): the centre at infinity, then an 8 x 8 grid.

    The grid spans twice the patch, since the centre of an arc may lie outside it.
    """
    y, x = np.indices((size, size)).reshape(2, 1, -1) - (size - 1) / 2
    centre_y, centre_x = (np.indices((8, 8)).reshape(2, -1, 1) - 3.5) * size / 4
    return np.vstack([np.ones(size * size), np.exp(-2j * np.arctan2(y - centre_y, x - centre_x))])


def squared_gradients(patches: Array) -> tuple[Array, Array]:
    """Return z = (gx + i gy) ** 2 at each pixel, and each patch's gradient energy."""
    gx, gy = gradients(patches)
    z = np.empty(gx.shape, complex)
    z.real = gx
    z.imag = gy
    return np.square(z, out=z), dot(gx, gx) + dot(gy, gy)


def best_centres(patches: Array) -> Array:
    """Return s1, s2 and the index of the centre that makes each patch most coherent."""
    z, energy = squared_gradients(patches)
    anisotropy = np.abs(z @ rotations(patches.shape[-1]).T)
    return np.vstack([from_moments(energy, anisotropy.max(1)), anisotropy.argmax(1)])


@cache
def simulated_threshold(patch_size: int, delta: float) -> float:
    """The coherence that the best centre of a white-noise patch exceeds with probability `delta`."""
    noise = np.random.default_rng(0).standard_normal(
        (max(64, 16_384 // patch_size**2), 256, patch_size, patch_size)
    )
    squares = coherence(by_batches(noise, best_centres)[:2]) ** 2
    anchor = 0.005
    if delta >= anchor:
        return float(np.sqrt(np.quantile(squares, 1 - delta)))
    # Past what the sample resolves, the squared coherence has an exponential tail.
    start = np.quantile(squares, 1 - anchor)
    return float(np.sqrt(start + np.mean(squares[squares > start] - start) * np.log(anchor / delta)))


def qpro_threshold(patch_size: int, delta: float) -> float:
    check_delta(delta)
    return _DEFAULT_THRESHOLD if (patch_size, delta) == (8, 0.001) else simulated_threshold(patch_size, delta)


def qpro_map(
    image: Any,
    *,
    patch_size: int = 8,
    delta: float = 0.001,
    threshold: float | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return each patch's share of `qpro`: 0 if it does not count, NaN if it has missing pixels."""
    values = by_batches(to_patches(luma(image, channel_axis, patch_size), patch_size), best_centres)[:2]
    return content(values, qpro_threshold(patch_size, delta) if threshold is None else threshold)


def qpro(
    image: Any,
    *,
    patch_size: int = 8,
    delta: float = 0.001,
    threshold: float | None = None,
    channel_axis: int | None = None,
) -> float:
    """Return `q` with each patch's gradients turned about the centre that suits it best.

    Higher is better. It is in the image's units, and falls with blur and with noise. The options are
    those of `q`. The threshold is higher than Q's, because noise gets 65 tries to look coherent.

    References
    ----------
    X. Zhu and P. Milanfar, "Qpro: An improved no-reference image content metric using locally
    adapted SVD".

    Examples
    --------
    >>> rings = np.hypot(*(np.indices((8, 8)) - 3.5 - 1))
    >>> qpro(rings) > 5
    True
    """
    shares = qpro_map(
        image, patch_size=patch_size, delta=delta, threshold=threshold, channel_axis=channel_axis
    )
    return float(known(shares).mean())
