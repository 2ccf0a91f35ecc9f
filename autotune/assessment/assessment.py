"""What is stated about a transform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autotune.assessment.intensity import IntensityChange
from autotune.assessment.risk import Errors, RiskTerms, joint_gain


@dataclass(frozen=True)
class Assessment:
    mse: tuple[float, float] | None = None  # before and after
    gain: tuple[float, float] | None = None  # the lowest and highest, in dB
    is_measured: bool = False  # against a second exposure
    helps: bool = True  # False if the denoiser is no better than leaving it out
    errors: Errors | None = None  # the distribution behind an estimated gain
    change: float = 0.0  # the mean square of what the transform does to the input
    left_by_steps: float = 0.0  # the part of the error that they leave
    intensity: IntensityChange | None = None  # on the sample
    diagnostics: tuple[str, ...] = ()
    terms: RiskTerms | None = None  # what `errors` was worked out from

    @classmethod
    def of_channels(cls, channels: Sequence["Assessment"]) -> "Assessment":
        errors = [channel.mse for channel in channels if channel.mse]
        if len(errors) < len(channels):
            return cls()
        before, after = np.mean(errors, axis=0).tolist()
        gains = [(mse[0], channel.gain or (0, 0)) for mse, channel in zip(errors, channels, strict=True)]
        return cls((before, after), joint_gain(gains), channels[0].is_measured)
