"""The pixel-to-pixel differences of a calibrated sensor."""

from dataclasses import dataclass

import numpy as np

from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Guard, Undo, unchanged


@dataclass(frozen=True)
class SensorPattern(Guard):
    """Draws a noisy pixel towards its quiet neighbours. In old recipes it keeps the offset's pattern."""

    noise: NoiseModel

    def apply(self, frame: Array) -> tuple[Array, Undo]:
        calibration = self.noise.calibration
        if not calibration or calibration.shape != frame.shape[-3:-1]:
            return frame, unchanged
        pattern = calibration.pattern_share * calibration.pattern
        image = frame - pattern
        variance = self.noise.variance_map(frame)
        if variance.any():
            # A pixel without noise counts like the quietest one that has some.
            weights = 1 / np.maximum(variance, variance[variance > 0].min())
            usual = local_mean(weights, 1)
            nearby = local_mean(weights * image, 1) / usual
            image = nearby + np.minimum(1.5 * weights / usual, 1) * (image - nearby)
        return image, lambda output: output + pattern
