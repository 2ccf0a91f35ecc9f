"""The median filter."""

import numpy as np
from scipy import ndimage

from autotune import Denoiser, Int, NoiseModel, Parameter

from ._types import Array, Params


class Median(Denoiser):
    """Median filter; size is in pixels."""

    name = "median"
    strength = "size"
    dims = (2, 3)
    thread_safe = True
    takes_aspect = True
    removes_impulses = True

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {"size": Parameter(Int(1, 11, step=2), 3)}

    def margin(self, params: Params) -> int:
        return int(params["size"])

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        size = params["size"]
        depth = min(int(size / params.get("aspect", 1)) | 1, size) if "aspect" in params else size
        return np.asarray(ndimage.median_filter(image, (depth,) * (image.ndim - 3) + (size, size, 1)))
