"""The distribution of H under pure noise, and a test for content that rests on it."""

from typing import Any

import numpy as np
from scipy import special

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.metrics._luma import known, luma
from autotune.metrics._patches import from_moments, to_patches
from autotune.noise.mad import mad_sigma

_MAD_ERROR = 1.17  # over the root of the sample's size: the relative standard error of a median deviation


def h_noise_density(
    h: Any, *, sigma: float, patch_size: int = 16, epsilon: float = 1.0, xi: float = 0.5
) -> Array:
    """Return the density of one patch's H when it holds only white noise (the paper's equation 28).

    It is exact for independent gradients of variance `xi * sigma ** 2`. Central differences share
    pixels, so the H that `h_map` measures is spread more widely.

    Examples
    --------
    >>> values = np.linspace(0, 10, 2001)
    >>> round(float(np.trapezoid(h_noise_density(values, sigma=3, patch_size=8), values)), 6)
    1.0
    """
    if not sigma > 0 or patch_size < 2:
        raise AutotuneError("the density needs a positive sigma and a patch_size of at least 2")
    count = patch_size**2
    mu = np.sqrt(xi) / (sigma + epsilon / sigma)
    beta = (count - 1) / 2
    impossible = np.asarray(h) <= 0
    ratio = np.where(impossible, 1, np.asarray(h, float) / mu)
    square = ratio**2
    # In logarithms: the factorial alone overflows at patch_size 14.
    common = (2 * beta - 1) * np.log(ratio) - square / 2 - np.log(2 * mu) - special.gammaln(count - 1)
    first = 2 * np.exp(common + 2 * beta * np.log(ratio) - square / 2)
    second = np.exp(common + beta * np.log(2) + special.gammaln(beta)) * special.gammainc(beta, square / 2)
    return np.where(impossible, 0, np.maximum(first - (2 * beta - square) * second, 0))


def survival(square: Array, count: int) -> Array:
    """The integral of equation 28 from (h / mu) ** 2 = `square` upwards, for `count` gradients."""
    beta = (count - 1) / 2
    log_weight = special.xlogy(beta, square / 2) - square / 2 - special.gammaln(count / 2)
    weight = np.exp(log_weight) * np.sqrt(np.pi)
    probability = special.gammaincc(count - 1, square) + weight * special.gammainc(beta, square / 2)
    return np.asarray(np.minimum(probability, 1))


def content_p_values(
    image: Any, *, sigma: float | None = None, patch_size: int = 16, channel_axis: int | None = None
) -> Array:
    """Return, for each patch, the probability that white noise alone gives so large an s1.

    Gradients come from separate 2 x 2 cells. They are independent, so equation 28 holds exactly. An
    estimated `sigma` is raised by two standard errors, to err towards "noise".
    """
    if patch_size < 4 or patch_size % 2:
        raise AutotuneError(f"patch_size must be even and at least 4, not {patch_size}")
    grey = luma(image, channel_axis, patch_size)
    if sigma is None:
        sigma = mad_sigma(grey) * (1 + 2 * _MAD_ERROR / np.sqrt(grey.size / 4))
    patches = to_patches(grey, patch_size)
    a, b, c, d = (patches[..., y::2, x::2] for y in (0, 1) for x in (0, 1))
    z = ((b - a + d - c) / 2 + 0.5j * (c - a + d - b)) ** 2
    s1 = from_moments(np.abs(z).sum((2, 3)), np.abs(z.sum((2, 3))))[0]
    if sigma == 0:
        return np.where(np.isnan(s1), np.nan, s1 == 0)
    return survival((s1 / sigma) ** 2, patch_size**2 // 4)


def has_content(
    image: Any,
    *,
    sigma: float | None = None,
    alpha: float = 0.01,
    patch_size: int = 16,
    channel_axis: int | None = None,
) -> bool:
    """Say whether any patch holds more than white noise, wrongly so with probability `alpha` at most.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(64, 64))
    >>> has_content(noise), has_content(noise + 20 * (np.arange(64) > 20))
    (False, True)
    """
    values = known(content_p_values(image, sigma=sigma, patch_size=patch_size, channel_axis=channel_axis))
    return bool(values.min() * values.size < alpha)
