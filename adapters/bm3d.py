"""The bm3d package: the authors' own binary (Mäkinen et al., 2020; doi:10.1109/TIP.2020.3014721)."""

from typing import Any

import numpy as np

from autotune import AutotuneError, Denoiser, Float, NoiseModel, Parameter

from ._types import Array, Params
from ._units import in_units

_SMALLEST = 16  # the binary crashes on 8 x 8
_SIGMA = 0.1  # its matching thresholds are absolute, and were set for about this much noise


class BM3D(Denoiser):
    """BM3D from the bm3d package (slow; non-commercial licence)."""

    name = "bm3d"
    strength = "sigma"
    smooth = False

    def __init__(self) -> None:
        _package()  # fail before any trial if the binary cannot load

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {"sigma": Parameter(Float(0.4 * sigma, 8 * sigma, log=True), sigma)}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        package = _package()
        profile = package.BM3DProfile()
        profile.num_threads = 1  # on more, its sums vary from run to run
        height, width, channels = image.shape
        padding = [(0, max(0, _SMALLEST - height)), (0, max(0, _SMALLEST - width)), (0, 0)]
        # An orthonormal colour transform in place of bm3d_rgb, which gives NaN on grey stored as RGB.
        basis = NoiseModel.white(1).basis(channels)

        def run(scaled: Array) -> Array:
            padded = np.pad(scaled, padding, "symmetric") + 0.5
            output = package.bm3d(padded if channels > 1 else padded[..., 0], _SIGMA, profile)
            return np.asarray(output.reshape(padded.shape)[:height, :width] - 0.5)

        return np.asarray(in_units(image @ basis.T, params["sigma"] / _SIGMA, run) @ basis)


def _package() -> Any:
    try:
        import bm3d
    except Exception as error:  # the loader raises OSError and others
        raise AutotuneError(f"the bm3d package cannot load ({error}); bm3d-fast needs no binary") from error
    return bm3d
