"""What the trials say about time, and about which parameters mattered."""

import math

from autotune.assessment.assessment import Assessment
from autotune.core.errors import AutotuneError
from autotune.core.space import is_number
from autotune.search.study import Trial
from autotune.tuning.fit import Fit

_SQUARED_ERRORS = (
    "sure",
    "pseudo-reference",
    "repeat",
    "mse",
    "j-invariant",
    "predicted risk",
    "projected risk",
)


def losses(fit: Fit, assessment: Assessment) -> list[tuple[Trial, float]]:
    """Return each trial that worked, with the dB that it is estimated to lose against the best."""
    if fit.objective == "ssim" and fit.best:  # 1 - SSIM is much like a squared error
        best = fit.best.score
        return [
            (trial, _decibels_lost(best - trial.score, 1 - best)) for trial in fit.trials if not trial.error
        ]
    if fit.objective not in _SQUARED_ERRORS or not fit.best:
        return []
    # A blind score may be off by a constant, so differences are added to the error that the verdict found.
    best, error = fit.best.score, assessment.mse[1] if assessment.mse else abs(fit.best.score)
    worked = [trial for trial in fit.trials if not trial.error]
    if fit.best.seconds < max((trial.seconds for trial in worked if trial.score < best), default=0):
        best = min(trial.score for trial in worked)  # a better one was too slow to be chosen
    return [(trial, _decibels_lost(trial.score - best, error)) for trial in worked]


def _decibels_lost(excess: float, error: float) -> float:
    if excess <= 0:
        return 0.0
    return 10 * math.log10(1 + excess / error) if error else math.inf


def fastest_within(fit: Fit, assessment: Assessment, db: float) -> Trial:
    if not (is_number(db) and db >= 0):
        raise AutotuneError(f"the loss must be 0 dB or more, not {db!r}")
    if not (trials := losses(fit, assessment)):
        raise AutotuneError(
            "a loss in dB needs trials that were scored by squared error; for several channels, ask "
            "each of result.channels"
        )
    return min((trial for trial, loss in trials if loss <= db), key=lambda trial: trial.seconds)


def importances(fit: Fit) -> dict[str, float]:
    if len(fit.ranges) < 2 or fit.surrogate is None:
        return dict.fromkeys(fit.ranges, 1 / max(len(fit.ranges), 1))
    return fit.surrogate.importances()
