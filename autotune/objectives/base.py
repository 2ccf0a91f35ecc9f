"""What every objective is: it names the inputs that it needs denoised, and scores the outputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from autotune.core.errors import AutotuneError
from autotune.core.types import Array

Run = Callable[[Array], Array]  # the denoiser at one trial's parameters
Outputs = Sequence[Array]  # of the sample, and then of each further input

EQUALLY_GOOD = 10**0.01 - 1  # 0.1 dB of squared error
_EQUAL_SCORES = 0.005  # the same, as a share of a score that is no squared error
_LEAST_ERROR = 0.01  # of the input's: an estimate of less is mostly its own noise


class NoStructureError(AutotuneError):
    """A structure metric found nothing in the image to measure."""


class Objective(ABC):
    """It is prepared once, on the noisy sample."""

    name: str
    maximize = False
    # For an objective on the scale of mean squared error: what the untouched input scores.
    input_error: float | None = None
    is_blind_error = False  # it estimates the error against the scene as it was recorded, blur and all
    against: str | None = None  # in words, the image that outputs are compared with
    warning: str | None = None

    def further_inputs(self, outputs: Outputs) -> list[Array]:
        """Return what must still be denoised, given the outputs so far. The first is the sample's."""
        return []

    @abstractmethod
    def score(self, outputs: Outputs) -> float: ...

    def residual(self, output: Array) -> Array | None:
        """Return the vector whose mean square is the loss, but for a constant and a term linear in it."""
        return None

    def loss(self, score: float) -> float:
        return -score if self.maximize else score

    def tolerance(self, best: float) -> float:
        """Return the largest difference from the `best` score that does not matter."""
        if self.input_error is None:
            return _EQUAL_SCORES * abs(best)
        return EQUALLY_GOOD * max(best, _LEAST_ERROR * self.input_error)


def outputs_for(objective: Objective, output: Array, run: Run) -> Outputs:
    """Denoise all that the objective asks for. `output` is the denoised sample."""
    outputs = [output]
    while inputs := objective.further_inputs(outputs):
        outputs += map(run, inputs)
    return outputs
