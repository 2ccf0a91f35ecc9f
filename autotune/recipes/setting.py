"""A denoiser at its parameters, for one channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import run_frame
from autotune.image.layout import Layout
from autotune.noise.model import NoiseModel


@dataclass(frozen=True)
class Setting:
    denoiser: Denoiser
    params: Params
    noise: NoiseModel

    @property
    def margin(self) -> int | None:
        return self.denoiser.margin(self.params)

    def run(self, frame: Array, layout: Layout, dtype: np.dtype[Any]) -> Array:
        """Denoise a float frame that came from an image of this layout and type."""
        return run_frame(
            self.denoiser, frame, Context(self.noise, layout, dtype.newbyteorder("=")), self.params
        )
