"""The pixel-to-pixel differences of a calibrated sensor."""

from dataclasses import dataclass

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Guard, Undo, unchanged


@dataclass(frozen=True)
class SensorPattern(Guard):
    """Keeps the offset's pattern, which is no noise. Draws a noisy pixel towards its quiet neighbours."""

    noise: NoiseModel

    def apply(self, frame: Array) -> tuple[Array, Undo]:
        calibration = self.noise.calibration
        if not calibration or calibration.shape != frame.shape[-3:-1]:
            return frame, unchanged
        pattern, weights = (
            calibration.pattern_share * calibration.pattern,
            1 / (self.noise.variance_map(frame) + 1e-300),
        )
        image, usual = frame - pattern, local_mean(weights, 1)
        nearby = local_mean(weights * image, 1) / usual
        return nearby + np.minimum(1.5 * weights / usual, 1) * (
            image - nearby
        ), lambda output: output + pattern
