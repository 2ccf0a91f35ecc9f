"""What the trials say about time, and about which parameters mattered."""

import math
from collections.abc import Sequence

from autotune.core.errors import AutotuneError
from autotune.core.space import is_number
from autotune.search.loop import Trial
from autotune.tuning.outcome import Outcome

_SQUARED_ERRORS = ("sure", "repeat", "mse", "j-invariant", "predicted risk", "projected risk")


def losses(outcome: Outcome) -> list[tuple[Trial, float]]:
    """Return each trial that worked, with the dB that it is estimated to lose against the best."""
    if outcome.objective not in _SQUARED_ERRORS or not outcome.best:
        return []
    # A blind score may be off by a constant, so differences are added to the error that the verdict found.
    best, error = outcome.best.score, outcome.errors[1] if outcome.errors else abs(outcome.best.score)
    worked = [trial for trial in outcome.trials if not trial.error]
    return [(trial, _decibels_lost(trial.score - best, error)) for trial in worked]


def _decibels_lost(excess: float, error: float) -> float:
    if excess <= 0:
        return 0.0
    return 10 * math.log10(1 + excess / error) if error else math.inf


def fastest_within(outcome: Outcome, db: float) -> Trial:
    if not (is_number(db) and db >= 0):
        raise AutotuneError(f"the loss must be 0 dB or more, not {db!r}")
    if not (trials := losses(outcome)):
        raise AutotuneError(
            "a loss in dB needs trials that were scored by squared error; for several channels, ask "
            "each of result.channels"
        )
    return min((trial for trial, loss in trials if loss <= db), key=lambda trial: trial.seconds)


def importances(outcome: Outcome) -> dict[str, float]:
    """PED-ANOVA (Watanabe et al., 2023), from Optuna."""
    worked: Sequence[Trial] = [trial for trial in outcome.trials if not trial.error]
    if len(outcome.space) < 2 or len(worked) < 2:
        return dict.fromkeys(outcome.space, 1 / max(len(outcome.space), 1))
    from autotune.search.bayes import parameter_importances

    return parameter_importances(outcome.space, worked, outcome.maximise)
