"""What one search found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from autotune.core.space import Space
from autotune.core.types import Params
from autotune.search.loop import Trial
from autotune.tuning.blend_weights import Candidate
from autotune.tuning.intensity import IntensityChange
from autotune.tuning.risk import RiskTerms, joint_gain


@dataclass
class Outcome:
    """What a search found."""

    params: Params
    objective: str
    search: str = "none"
    maximise: bool = False
    space: Space = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    best: Trial | None = None
    warnings: list[str] = field(default_factory=list)
    good_range: tuple[float, float] | None = None
    errors: tuple[float, float] | None = None  # estimated, before and after
    gain: tuple[float, float] | None = None  # in dB
    terms: RiskTerms | None = None
    details: Candidate | None = None  # the best setting on the sample
    members: list[tuple[str, "Outcome"]] = field(default_factory=list)  # of a blend
    intensity: IntensityChange | None = None  # on the sample
    unchanged: bool = False  # the input is better left alone


def of_channels(outcome: Outcome, channels: Sequence[Outcome]) -> Outcome:
    """Return `outcome` with the errors and gain of its channels together."""
    errors = [each.errors for each in channels if each.errors]
    if len(errors) < len(channels):
        return outcome
    before, after = np.mean(errors, axis=0).tolist()
    gains = [(own, each.gain or (0, 0)) for (own, _), each in zip(errors, channels, strict=True)]
    return replace(outcome, errors=(before, after), gain=joint_gain(gains))
