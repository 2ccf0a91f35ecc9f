"""Our own BM3D, compiled with Numba."""

import numpy as np

from autotune import Choice, Denoiser, Float, Int, NoiseModel, Parameter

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
        return 48 * min(int(params["scales"]), 2)

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        from ._bm3d import pyramid

        sigma, channels = params["sigma"], image.shape[-1]
        if sigma == 0:
            return image
        if not sigma > 0 or params["scales"] not in range(1, 6):
            raise ValueError("sigma must not be negative, and scales must be 1 to 5")
        if not (noise.sigma and (params["level"] or params["spectrum"])):
            noise = NoiseModel.white(noise.sigma or sigma)
        parts, basis = noise.components_for(channels), noise.basis(channels)
        own = np.array([part.sigma**2 for part in parts])
        variance = noise.variance_map(image) if params["level"] else np.broadcast_to(own, image.shape)
        side = pyramid.GRID * 2 ** (params["scales"] - 1)
        if params["spectrum"]:
            spectra = np.stack([part.power(side, side) for part in parts])
        else:
            spectra = np.ones((channels, side, side))
            if noise.opponent:  # one sigma for every colour, as in the classic algorithm
                variance = np.broadcast_to(variance.mean(-1, keepdims=True), image.shape)
        planes, variance = np.tensordot(basis, image, (1, 2)), np.moveaxis(variance, -1, 0)
        for group in [slice(None)] if noise.opponent else [slice(c, c + 1) for c in range(channels)]:
            if variance[group].any():
                planes[group] = pyramid.denoise(
                    planes[group],
                    variance[group],
                    spectra[group],
                    sigma / noise.sigma,
                    params.get("haste", 0),
                )
        return np.asarray(np.tensordot(planes, basis, (0, 0)))
