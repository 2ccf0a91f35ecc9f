"""The default denoiser for one-dimensional signals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from autotune import Ensemble, NoiseModel

from ._types import Array, Params

_WINDOWS = (16, 64, 256)  # samples: for narrow peaks and steps, for broad peaks, and for a baseline
_SHIFTS = 16  # windows that cover each sample
_THRESHOLD = 3.0  # sigmas


class AutoSignal(Ensemble):
    """Auto for 1-D signals: a blend of sliding DCT and Haar filters, weighted by estimated risk.

    Each candidate thresholds the transform of overlapping windows, and then uses that estimate in a Wiener
    filter, as BM3D does with blocks (Yaroslavsky, 1996; Ghael, Sayeed and Baraniuk, 1997). Each row of an
    image is a signal.
    """

    name = "auto-signal"
    smooth = False
    thread_safe = True

    def candidates(self, noise: NoiseModel) -> list[Params]:
        cosines = [{"method": "dct", "window": window, "sigma": noise.sigma} for window in _WINDOWS]
        return [*cosines, {"method": "haar", "window": _WINDOWS[1], "sigma": noise.sigma}]

    def margin(self, params: Params) -> None:
        return None

    def run_candidate(self, image: Array, noise: NoiseModel, candidate: Params) -> Array:
        window = candidate["window"]
        basis = _haar(window) if candidate["method"] == "haar" else _cosines(window)
        variance = noise.variance_map(image) * (candidate["sigma"] / (noise.sigma or 1)) ** 2
        output = np.empty_like(image)
        for row, channel in np.ndindex(len(image), image.shape[-1]):
            line = row, slice(None), channel
            pilot = _filtered(image[line], variance[line], basis, None)
            output[line] = _filtered(image[line], variance[line], basis, pilot)
        return output


def _cosines(size: int) -> Array:
    return np.asarray(fft.dct(np.eye(size), axis=0, norm="ortho"))


def _haar(size: int) -> Array:
    basis = np.ones((1, 1))
    while len(basis) < size:
        basis = np.vstack([np.kron(basis, [1, 1]), np.kron(np.eye(len(basis)), [1, -1])]) / np.sqrt(2)
    return basis


def _filtered(signal: Array, variance: Array, basis: Array, pilot: Array | None) -> Array:
    """Shrink each window's coefficients, and average the windows by how little noise each keeps."""
    size = len(basis)
    step = max(size // _SHIFTS, 1)

    def windows(values: Array) -> Array:
        return np.asarray(sliding_window_view(np.pad(values, size, "symmetric"), size)[::step])

    coefficients = windows(signal) @ basis.T
    noise = windows(variance) @ basis.T**2
    if pilot is None:
        gains = 1.0 * (coefficients**2 > _THRESHOLD**2 * noise)
    else:
        power = (windows(pilot) @ basis.T) ** 2
        gains = np.divide(power, power + noise, out=np.ones_like(power), where=noise > 0)
    gains[:, 0] = 1  # the mean
    weights = np.broadcast_to(1 / np.sum(gains**2, 1, keepdims=True), gains.shape)
    places = (step * np.arange(len(gains))[:, None] + np.arange(size)).ravel()
    total = np.bincount(places, (weights * ((gains * coefficients) @ basis)).ravel())
    return np.asarray(total / np.bincount(places, weights.ravel()))[size : size + len(signal)]
