"""Our own BM3D, compiled with Numba."""

import numpy as np

from autotune import Choice, Denoiser, Float, Int, NoiseModel, Parameter

from ._bm3d.profiles import MATCHING_ONCE
from ._types import Array, Params


class FastBM3D(Denoiser):
    """Two-stage BM3D, fast; can follow the noise's level curve and spectrum.

    `sigma` is the noise level to assume. `level` lets it vary with brightness and `spectrum` with
    frequency and colour, as the noise model does. `scales` above 1 adds coarse-to-fine passes.
    """

    name = "bm3d-fast"
    strength = "sigma"
    smooth = False
    thread_safe = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            "sigma": Parameter(Float(0.4 * sigma, 8 * sigma, log=True), sigma),
            "level": Parameter(Choice([False, True]), False),
            "spectrum": Parameter(Choice([False, True]), False),
            "scales": Parameter(Int(1, 3), 1),
        }

    def margin(self, params: Params) -> int:
        if params.get("haste", 0) >= MATCHING_ONCE:
            return 48  # the coarser scales count for less, and matches lie nearer
        return 48 * min(int(params["scales"]), 2)

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        from ._bm3d import passes, pyramid

        sigma = params["sigma"]
        channels = image.shape[-1]
        if sigma == 0:
            return image
        if not sigma > 0 or params["scales"] not in range(1, 6):
            raise ValueError("sigma must not be negative, and scales must be 1 to 5")
        if not (noise.sigma and (params["level"] or params["spectrum"])):
            noise = NoiseModel.white(noise.sigma or sigma)
        parts = noise.components_for(channels)
        basis = noise.basis(channels)
        variance = _variance(image, noise, params["level"])
        side = pyramid.GRID * 2 ** (params["scales"] - 1)
        if params["spectrum"]:
            spectra = np.stack([part.power(side, side) for part in parts])
        else:
            spectra = np.ones((channels, side, side))
            if noise.opponent:  # one sigma for every colour, as in the classic algorithm
                variance = variance.mean(0, keepdims=True).repeat(channels, 0)
        planes = passes.to_planes(image, basis)
        strength = sigma / noise.sigma
        haste = params.get("haste", 0)
        # Opponent colours share the luminance's matches, and plain channels each find their own.
        groups = [slice(None)] if noise.opponent else [slice(index, index + 1) for index in range(channels)]
        for group in groups:
            if variance[group].any():
                planes[group] = pyramid.denoise(
                    planes[group], variance[group], spectra[group], strength, haste
                )
        return np.asarray(passes.from_planes(planes, basis))


def _variance(image: Array, noise: NoiseModel, follows_brightness: bool) -> Array:
    """Return (component, row, column), or one value for each component where that says it all."""
    parts = noise.components_for(image.shape[-1])
    if not follows_brightness:
        return np.reshape([part.sigma**2 for part in parts], (-1, 1, 1))
    if not noise.calibration and all(len(part.variance) == 1 for part in parts):
        return np.reshape([part.variance[0] for part in parts], (-1, 1, 1))
    return np.ascontiguousarray(np.moveaxis(noise.variance_map(image), -1, 0))
