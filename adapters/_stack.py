"""Denoise ([Z,] Y, X, channel) data across its slices. Each method suits another kind of stack.

Inside, arrays are (component, Z, Y, X).
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from autotune import NoiseModel

from ._types import Array, Params

_GRID = 64  # the side of the spectra that the BM3D stages take
_EVENT_WIDTHS = (0.8, 1.8)  # pixels: a point, and a small spot
_EVENT = (4.0, 5.5)  # sigmas over which a departure goes from ignored to kept; noise reaches 4 once in 16,000
_BRIEF = 0.05  # if more of the pixels depart from the median slice, the scene itself changes
_ABOVE_NOISE = 1.05  # times the largest eigenvalue that noise alone gives (Marchenko and Pastur)


class _Stack:
    def __init__(self, image: Array, noise: NoiseModel, strength: float, haste: int) -> None:
        self.haste = haste
        self.noise = noise
        self.strength = strength
        self.basis = noise.basis(image.shape[-1])
        self.planes = np.einsum("kc,zyxc->kzyx", self.basis, image)
        self.variance = np.moveaxis(noise.variance_map(image), -1, 0)
        self.spectra = np.stack([part.power(_GRID, _GRID) for part in noise.components_for(image.shape[-1])])

    def coefficients(self, planes: Array, variance: Array, transform: Array) -> Array:
        """Denoise the images that the rows of `transform` make of the slices, with one set of matches."""
        from ._bm3d import stages

        places = np.arange(transform.shape[1])
        between = self.noise.between_slices(places[:, None] - places)
        gains = np.einsum("ka,ab,kb->k", transform, between, transform)[:, None]
        shape = (-1, *planes.shape[-2:])
        flat = (*planes.shape[:2], -1)
        images = (transform @ planes.reshape(flat)).reshape(shape)
        levels = ((transform**2 * gains) @ variance.reshape(flat)).reshape(shape)
        if levels.any():
            images = stages.denoise(
                images, levels, self.spectra.repeat(len(transform), 0), self.strength, self.haste
            )
        slices = transform.T @ images.reshape(len(planes), len(transform), -1)
        return np.asarray(slices).reshape(planes.shape)

    def events(self, residual: Array) -> Array:
        """Return the part of a residual that is too large and too local for noise: a flash, or a trail."""
        gate = np.zeros(residual.shape, np.float32)
        frequencies = fft.fftfreq(_GRID)
        for width in _EVENT_WIDTHS:
            response = np.exp(-4 * (np.pi * width) ** 2 * np.add.outer(frequencies**2, frequencies**2))
            passed = (self.spectra * response).mean((1, 2)).reshape(-1, 1, 1, 1)
            blurred = ndimage.gaussian_filter(
                residual, width, output=np.float32, mode="constant", axes=(2, 3)
            )
            size = np.abs(blurred)
            sigma = np.sqrt(passed * self.variance)
            # Where there is no noise, any residual is an event.
            size = np.divide(size, sigma, out=np.where(size > 0, np.inf, size), where=sigma > 0)
            gate = np.maximum(gate, np.clip((size - _EVENT[0]) / (_EVENT[1] - _EVENT[0]), 0, 1))
        return np.asarray(ndimage.maximum_filter(gate, 3, axes=(2, 3)).max(0) * residual)


def _groups(stack: _Stack, params: Params) -> Array:
    """Blocks from nearby frames join each group, which follows motion (Dabov et al., 2007)."""
    from ._bm3d import stages

    return stages.denoise(stack.planes, stack.variance, stack.spectra, stack.strength, stack.haste)


def _cubes(stack: _Stack, params: Params) -> Array:
    """A cosine transform along short, overlapping runs of slices makes each block a cube."""
    depth = stack.planes.shape[1]
    length = min(int(params["length"]), depth)
    transform = fft.dct(np.eye(length), axis=0, norm="ortho")
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None, None]
    total = np.zeros(stack.planes.shape)
    weights = np.zeros((depth, 1, 1))
    for start in sorted({*range(0, depth - length, max(length // 2, 1)), depth - length}):
        run = slice(start, start + length)
        total[:, run] += taper * stack.coefficients(stack.planes[:, run], stack.variance[:, run], transform)
        weights[run] += taper
    return total / weights


def _bm4d(stack: _Stack, params: Params) -> Array:
    """Small cubes are matched in all three directions, which suits a volume."""
    from ._bm3d import volume

    noise = stack.variance, stack.spectra, stack.noise.between_slices
    return volume.denoise(stack.planes, *noise, stack.strength, params["aspect"], stack.haste)


def _subspace(stack: _Stack, params: Params) -> Array:
    """Spectra and still scenes span a few principal components, and only those are denoised and kept.

    The method is FastHyDe (Zhuang and Bioucas-Dias, 2018; doi:10.1109/JSTARS.2018.2796570).
    """
    means = stack.planes.mean((2, 3), keepdims=True)
    planes = stack.planes - means
    depth = stack.planes.shape[1]
    # Each slice is scaled to equal noise, so that a bright one's noise is not taken for a component.
    scales = np.sqrt(stack.variance.mean((0, 2, 3), keepdims=True))
    scales = np.where(scales > 0, scales, scales.max() or 1)  # a slice without noise has no scale of its own
    planes /= scales
    steady = planes
    if params.get("robust"):
        # A moving spot would make components of its own, whose negative lobes show in the other slices.
        brief = stack.events(stack.planes - np.median(stack.planes, 1, keepdims=True))
        if np.mean(brief != 0) < _BRIEF:
            steady = planes - brief / scales
    samples = steady.swapaxes(0, 1).reshape(depth, -1)
    powers, vectors = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    edge = (1 + np.sqrt(depth * np.mean(stack.spectra**2) / samples.shape[1])) ** 2
    transform = vectors.T[::-1][: max(1, np.count_nonzero(powers > _ABOVE_NOISE * edge))]
    # Events are taken out first, or a share of each would show in every slice.
    outside = planes - np.einsum("ab,kbyx->kayx", transform.T @ transform, steady, optimize=True)
    events = stack.events(outside * scales)
    inside = stack.coefficients(planes - events / scales, stack.variance / scales**2, transform)
    if params.get("robust"):  # the events have had no denoising, and a whole median would erode them
        for index in map(tuple, np.argwhere(events.any((2, 3)))):
            events[index] = (events[index] + ndimage.median_filter(events[index], 3)) / 2
    return np.asarray(inside * scales + means + events)


METHODS: dict[str, Callable[[_Stack, Params], Array]] = {
    "nearby frames": _groups,
    "cubes": _cubes,
    "bm4d": _bm4d,
    "subspace": _subspace,
}


def denoise(image: Array, noise: NoiseModel, params: Params) -> Array:
    if not noise.sigma or not params["sigma"]:
        return image
    stack = _Stack(image, noise, params["sigma"] / noise.sigma, params.get("haste", 0))
    if not stack.variance.any():
        return image
    output = METHODS[params["method"]](stack, params)
    output += stack.events(stack.planes - output)
    return np.asarray(np.einsum("kc,kzyx->zyxc", stack.basis, output))
