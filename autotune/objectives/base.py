"""What every objective is: something prepared once on the noisy sample that scores a trial."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from autotune.core.errors import AutotuneError
from autotune.core.types import Array

Run = Callable[[Array], Array]  # the denoiser at one trial's parameters

EQUALLY_GOOD = 10**0.01 - 1  # 0.1 dB of squared error


class NoStructureError(AutotuneError):
    """A structure metric found nothing in the image to measure."""


class Objective(ABC):
    name: str
    maximise = False
    # For an objective on the scale of mean squared error: what the untouched input scores.
    input_error: float | None = None
    warning: str | None = None

    @abstractmethod
    def score(self, output: Array, run: Run) -> float:
        """Score `output`, the denoised sample. `run` denoises any other frame the same way."""

    def loss(self, score: float) -> float:
        return -score if self.maximise else score

    def tolerance(self, best: float) -> float:
        """Return the largest difference from the `best` score that does not matter."""
        if self.input_error is None:
            return 0.005 * abs(best)
        return EQUALLY_GOOD * max(best, 0.01 * self.input_error)
