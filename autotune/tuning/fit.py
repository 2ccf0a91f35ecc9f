"""What a search found."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from autotune.core.space import Ranges
from autotune.core.types import Array, Params
from autotune.recipes.program import Program
from autotune.recipes.transform import Transform
from autotune.search.space import SearchSpace
from autotune.search.study import Trial
from autotune.search.surrogate import Surrogate


class Baseline(NamedTuple):
    """What the user would run without tuning."""

    name: str
    params: Params
    transform: Transform
    trial: Trial | None  # None if it lies outside the space


@dataclass(frozen=True, eq=False)
class Fit:
    denoiser: str
    params: Params
    program: Program  # holds the transform, or one for each channel
    objective: str
    against: str | None = None  # the image that the objective compared with
    maximize: bool = False
    search: str = "none"
    space: SearchSpace | None = None
    trials: tuple[Trial, ...] = ()
    residuals: tuple[Array | None, ...] = ()  # of the trials
    best: Trial | None = None
    good_range: tuple[float, float] | None = None
    tolerance: float = 0.0  # the largest difference from the best score that does not matter
    baseline: Baseline | None = None
    declined: bool = False  # the denoiser is left out, as the input is better without it
    members: tuple["Fit", ...] = ()  # of a blend
    diagnostics: tuple[str, ...] = ()

    @property
    def transform(self) -> Transform:
        return self.program.transforms[0]

    @property
    def ranges(self) -> Ranges:
        return self.space.ranges if self.space else {}

    @cached_property
    def surrogate(self) -> Surrogate | None:
        """A model of the loss between the trials, if they are enough for one."""
        if not self.space or sum(not trial.error for trial in self.trials) < 2:
            return None
        return Surrogate(self.space, self.trials, self.residuals, self.maximize)
