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


def remaining_error(fit: Fit, assessment: Assessment) -> float | None:
    """The chosen setting's squared error, by which differences of score become dB, if it has one."""
    if fit.best is None:
        return None
    if fit.objective == "ssim":  # 1 - SSIM is much like a squared error
        return 1 - fit.best.score
    if fit.objective not in _SQUARED_ERRORS:
        return None
    # A blind score may be off by a constant, so the assessment's error is used where there is one.
    return assessment.mse[1] if assessment.mse else abs(fit.best.score)


def losses(fit: Fit, assessment: Assessment) -> list[tuple[Trial, float]]:
    """Return each trial that worked, with the dB that it is estimated to lose against the best."""
    error = remaining_error(fit, assessment)
    if error is None or fit.best is None:
        return []
    sign = -1 if fit.maximize else 1
    worked = [trial for trial in fit.trials if not trial.error]
    best = sign * fit.best.score
    if any(sign * trial.score < best and trial.seconds > fit.best.seconds for trial in worked):
        best = min(sign * trial.score for trial in worked)  # a better one was too slow to be chosen
    return [(trial, _decibels_lost(sign * trial.score - best, error)) for trial in worked]


def _decibels_lost(excess: float, error: float) -> float:
    if excess <= 0:
        return 0.0
    return 10 * math.log10(1 + excess / error) if error else math.inf


def fastest_within(fit: Fit, assessment: Assessment, db: float) -> Trial:
    if not (is_number(db) and db >= 0):
        raise AutotuneError(f"the loss must be 0 dB or more, not {db!r}")
    trials = losses(fit, assessment)
    if not trials:
        raise AutotuneError(
            "a loss in dB needs trials that were scored by squared error; for several channels, ask "
            "each of result.channels"
        )
    return min((trial for trial, loss in trials if loss <= db), key=lambda trial: trial.seconds)


def importances(fit: Fit) -> dict[str, float]:
    if len(fit.ranges) < 2 or fit.surrogate is None:
        return dict.fromkeys(fit.ranges, 1 / max(len(fit.ranges), 1))
    return fit.surrogate.importances()
