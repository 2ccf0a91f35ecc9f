"""Denoisers with several parameters, as users bring them. Each takes and returns floats on 0..255."""

import cv2
import numpy as np
import pywt
from scipy import fft, ndimage
from skimage import restoration

from autotune import Choice, Float, Int


def ratio(low: float, high: float) -> Float:
    return Float(low, high, log=True)


def _blur(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma).reshape(image.shape)


def _planes(image: np.ndarray) -> np.ndarray:
    """Luminance first, then any colour differences."""
    return fft.dct(np.atleast_3d(image).astype(np.float32), axis=-1, norm="ortho")


def _image(planes: np.ndarray, like: np.ndarray) -> np.ndarray:
    return fft.idct(planes, axis=-1, norm="ortho").reshape(like.shape).astype(float)


def diffusion(image, contrast, steps, rate, presmooth, stop):
    """Perona and Malik's diffusion, with the gradient taken on a smoothed copy."""
    planes = _planes(image)
    for _ in range(steps):
        guide = _blur(planes, presmooth)
        change = np.zeros_like(planes)
        for axis in (0, 1):
            edge = np.mean(np.diff(guide, axis=axis) ** 2, -1, keepdims=True) / contrast**2
            flux = np.diff(planes, axis=axis) * (np.exp(-edge) if stop == "exponential" else 1 / (1 + edge))
            change += np.diff(flux, axis=axis, prepend=0, append=0)
        planes = planes + rate * change
    return _image(planes, image)


def sliding_dct(image, threshold, block, rule, colour):
    """Shrink the DCT of overlapping blocks."""
    planes = _planes(image)
    height, width, channels = planes.shape
    limit = np.float32([threshold, *[threshold * colour] * 2][:channels])
    total = np.zeros_like(planes)
    for shift in range(0, block, block // 4):
        padding = [(shift, -(length + shift) % block) for length in (height, width)]
        padded = np.pad(planes, [*padding, (0, 0)], "reflect")
        waves = fft.dctn(
            padded.reshape(len(padded) // block, block, -1, block, channels), axes=(1, 3), norm="ortho"
        )
        kept = pywt.threshold(waves / limit + 1e-9, 1, rule) * limit
        kept[:, 0, :, 0] = waves[:, 0, :, 0]
        total += fft.idctn(kept, axes=(1, 3), norm="ortho").reshape(padded.shape)[shift:, shift:][
            :height, :width
        ]
    return _image(total / 4, image)


def tv_chain(image, before, weight, sharpen, radius, keep):
    """A blur, total variation, an unsharp mask, and some of the input put back."""
    planes = _planes(image)
    smooth = restoration.denoise_tv_chambolle(_blur(planes, before), weight, max_num_iter=20, channel_axis=-1)
    smooth += sharpen * (smooth - _blur(smooth, radius))
    return _image(smooth + keep * (planes - smooth), image)


def adaptive_wiener(image, sigma, window, second):
    """Lee's filter, twice."""
    planes = _planes(image)
    for level in (sigma, sigma * second):
        mean = ndimage.uniform_filter(planes, window, axes=(0, 1))
        variance = ndimage.uniform_filter((planes - mean) ** 2, window, axes=(0, 1))
        planes = mean + (planes - mean) * (1 - level**2 / np.maximum(variance, level**2))
    return _image(planes, image)


def camera_block(image, shadows, colour, **parameters):
    """A camera's noise block: at each of four scales a threshold, its softness, a floor and a gain."""
    planes = _planes(image)
    output = np.zeros_like(planes)
    brightness = np.clip(_blur(np.atleast_3d(image).astype(np.float32), 2).mean(-1, keepdims=True), 8, None)
    weights = (brightness / 128) ** shadows * np.float32([1, colour, colour][: planes.shape[-1]])
    for scale in range(4):
        coarse = _blur(planes, 0.8 * 2**scale)
        detail = planes - coarse
        strength = np.sqrt(np.abs(_blur(detail**2, 1.0 + scale))) / (
            parameters[f"threshold{scale}"] * weights
        )
        passed = 1 - 1 / (1 + strength ** parameters[f"knee{scale}"])
        floor = parameters[f"floor{scale}"]
        output += detail * (floor + (parameters[f"gain{scale}"] - floor) * passed)
        planes = coarse
    return _image(output + planes, image)


_PER_SCALE = {
    "threshold": ratio(0.2, 60),
    "knee": Float(1.5, 8),
    "floor": Float(0, 0.6),
    "gain": Float(0.7, 1.5),
}

PIPELINES = {
    "adaptive Wiener": (
        adaptive_wiener,
        {"sigma": ratio(1, 100), "window": Int(3, 13, 2), "second": Float(0.01, 1)},
    ),
    "sliding DCT": (
        sliding_dct,
        {
            "threshold": ratio(2, 300),
            "block": Choice([4, 8, 16]),
            "rule": Choice(["soft", "hard", "garrote"]),
            "colour": ratio(0.3, 3),
        },
    ),
    "diffusion": (
        diffusion,
        {
            "contrast": ratio(0.5, 100),
            "steps": Int(1, 12),
            "rate": Float(0.02, 0.3),
            "presmooth": ratio(0.3, 3),
            "stop": Choice(["exponential", "rational"]),
        },
    ),
    "TV chain": (
        tv_chain,
        {
            "before": ratio(0.2, 2),
            "weight": ratio(0.5, 150),
            "sharpen": Float(0, 2),
            "radius": ratio(0.5, 4),
            "keep": Float(0, 0.5),
        },
    ),
    "camera block": (
        camera_block,
        {"shadows": Float(-0.5, 1), "colour": ratio(0.3, 3)}
        | {f"{name}{scale}": values for scale in range(4) for name, values in _PER_SCALE.items()},
    ),
}
