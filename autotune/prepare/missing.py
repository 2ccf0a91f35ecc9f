"""Missing pixels."""

import numpy as np

from autotune.core.types import Array
from autotune.prepare.guard import Guard, Undo, set_aside


class Missing(Guard):
    """NaN and infinite pixels would spread through a denoiser."""

    def apply(self, frame: Array) -> tuple[Array, Undo]:
        return set_aside(frame, ~np.isfinite(frame))
