"""A study evaluates settings for an optimizer, within a budget and a deadline, and never one twice."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from autotune.core.errors import TimedOutError
from autotune.core.fingerprint import fingerprint
from autotune.core.threads import thread_map
from autotune.core.types import Array, Params
from autotune.search.space import SearchSpace

if TYPE_CHECKING:
    from autotune.search.storage import Store

_MOST_TIMEOUTS = 3  # with no success between them: the program hangs, and each trial costs a whole timeout


@dataclass(frozen=True)
class Trial:
    """One setting that was tried.

    Attributes
    ----------
    params : dict
    score : float
        The objective's value; NaN if the trial failed.
    metrics : dict
        "qpro" and "h", and with a reference "mse", "psnr" and "ssim", on the pixels tuned on.
    seconds : float
        The time of one call of the denoiser on those pixels, or with `max_runtime` on the whole image.
    error : str or None
        Why the trial failed.
    """

    params: Params
    score: float
    metrics: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    error: str | None = None


@dataclass(frozen=True)
class Evaluation:
    """What is learned from one setting.

    If the loss is a mean square plus a linear term, `residual` is a `sketch` of the vector that is squared.
    """

    score: float
    metrics: dict[str, float] = field(default_factory=dict)
    seconds: float | None = None  # by default, the time that the evaluation took
    residual: Array | None = None


@dataclass(frozen=True)
class Limits:
    budget: int | None = None  # of trials
    deadline: float | None = None  # by `time.monotonic`
    max_runtime: float | None = None  # a slower trial cannot be the best


class Stop(Enum):
    """Why a study takes no more trials."""

    BUDGET = "budget"
    DEADLINE = "deadline"
    CALLBACK = "callback"
    HANGS = "hangs"


class Stopped(Exception):
    """Ends an optimizer from inside `Study.run`."""


class Optimizer(Protocol):
    def minimize(self, study: "Study") -> None: ...


class Study:
    """`tolerance` gives the largest difference from a best score that does not matter."""

    def __init__(
        self,
        evaluate: Callable[[Params], Evaluation],
        space: SearchSpace,
        *,
        maximize: bool = False,
        tolerance: Callable[[float], float] = lambda best: 0.0,
        limits: Limits = Limits(),
        callback: Callable[[Trial], Any] | None = None,
        workers: int = 1,
        store: "Store | None" = None,
    ) -> None:
        self.space = space
        self.maximize = maximize
        self.tolerance = tolerance
        self.limits = limits
        self.workers = workers
        self.store = store
        self.stopped_by: Stop | None = None
        self.first_error: Exception | None = None
        self.on_trial: Callable[[], None] | None = None  # for whoever only watches
        self._evaluate = evaluate
        self._callback = callback
        self._correction: Callable[[float, Array], float] | None = None
        self._trials: dict[str, Trial] = {}
        self._residuals: dict[str, Array | None] = {}
        self._value_names: dict[int, tuple[Any, str]] = {}
        self._timeouts = 0

    @property
    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    @property
    def residuals(self) -> list[Array | None]:
        """In the order of `trials`."""
        return list(self._residuals.values())

    @property
    def best(self) -> Trial | None:
        eligible = [trial for trial in self.trials if self.loss(trial) < math.inf]
        return min(eligible, key=self.loss, default=None)

    @property
    def remaining(self) -> float:
        return (self.limits.budget or math.inf) - len(self._trials)

    def is_too_slow(self, trial: Trial) -> bool:
        return trial.seconds > (self.limits.max_runtime or math.inf)

    def loss(self, trial: Trial) -> float:
        """Lower is better, and infinity marks a trial that cannot be chosen."""
        if trial.error or self.is_too_slow(trial):
            return math.inf
        return -trial.score if self.maximize else trial.score

    def has_tried(self, setting: Params) -> bool:
        return self._key(setting) in self._trials

    def trial_at(self, setting: Params) -> Trial | None:
        return self._trials.get(self._key(setting))

    def optimize(self, optimizer: Optimizer) -> None:
        with self.interruptible(), suppress(Stopped):
            self.refresh()
            optimizer.minimize(self)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """An interruption carries the trials so far, as `trials` and `best_trial`."""
        try:
            yield
        except KeyboardInterrupt as interruption:
            vars(interruption).update(trials=self.trials, best_trial=self.best)
            raise

    def reopen(self, limits: Limits) -> None:
        """Take further trials that are no part of the search, so the callback does not see them."""
        self.limits = limits
        self.stopped_by = None
        self._callback = None
        self._timeouts = 0

    def refresh(self) -> None:
        """Take in what earlier runs and other workers have stored."""
        if self.store is None:
            return
        for trial, residual in self.store.new_trials():
            if not self.has_tried(trial.params):
                self._keep(trial, residual)

    def correct(self, correction: Callable[[float, Array], float]) -> None:
        """Replace every score, now and later, by a function of it and its residual. Storage keeps the old."""
        self._correction = correction
        for key, trial in self._trials.items():
            self._trials[key] = self._corrected(trial, self._residuals[key])

    def run(self, settings: Sequence[Params]) -> list[Trial]:
        """Return a trial for each setting but those that another worker has begun.

        Raise `Stopped` when no more may be run.
        """
        untried = {self._key(setting): setting for setting in settings if not self.has_tried(setting)}
        pending = list(untried.values())
        while pending:
            self.check_limits()
            width = int(min(self.workers, self.remaining))
            self._run_together(pending[:width])
            pending = pending[width:]
        return [self._trials[self._key(setting)] for setting in settings if self.has_tried(setting)]

    def add(self, setting: Params, evaluation: Evaluation) -> None:
        """Count a setting whose outcome is known without running it."""
        self.check_limits()
        self._report(Trial(setting, evaluation.score, evaluation.metrics, evaluation.seconds or 0.0), None)

    def check_limits(self) -> None:
        if self.stopped_by is None:
            if self._timeouts >= _MOST_TIMEOUTS:
                self.stopped_by = Stop.HANGS
            elif self.remaining <= 0:
                self.stopped_by = Stop.BUDGET
            elif self._trials and time.monotonic() > (self.limits.deadline or math.inf):
                self.stopped_by = Stop.DEADLINE
        if self.stopped_by:
            raise Stopped

    def _run_together(self, settings: list[Params]) -> None:
        tickets = []
        if self.store:
            claims = [(setting, self.store.claim(setting)) for setting in settings]
            settings = [setting for setting, ticket in claims if ticket]
            tickets = [ticket for _, ticket in claims if ticket]
        outcomes: dict[int, tuple[Trial, Array | None]] = {}

        def attempt(index: int) -> None:
            outcomes[index] = self._attempt(settings[index])

        try:
            thread_map(attempt, range(len(settings)))
        finally:  # an interruption keeps the trials that were finished beside it
            for index, ticket in enumerate(tickets):
                assert self.store
                if index in outcomes:
                    self.store.record(ticket, *outcomes[index])
                else:
                    self.store.abandon(ticket)
            for index in sorted(outcomes):
                if self.stopped_by is None:
                    self._report(*outcomes[index])

    def _report(self, trial: Trial, residual: Array | None) -> None:
        trial = self._keep(trial, residual)
        if self.on_trial:
            self.on_trial()
        if self._callback and self._callback(trial) is True:
            self.stopped_by = Stop.CALLBACK

    def _keep(self, trial: Trial, residual: Array | None) -> Trial:
        key = self._key(trial.params)
        self._trials[key] = self._corrected(trial, residual)
        self._residuals[key] = residual
        return self._trials[key]

    def _corrected(self, trial: Trial, residual: Array | None) -> Trial:
        if self._correction is None or residual is None:
            return trial
        return replace(trial, score=self._correction(trial.score, residual))

    def _attempt(self, setting: Params) -> tuple[Trial, Array | None]:
        started = time.perf_counter()
        try:
            evaluation = self._evaluate(setting)
        except Exception as failure:  # what is evaluated is anyone's code
            self.first_error = self.first_error or failure
            if isinstance(failure, TimedOutError):
                self._timeouts += 1
            return Trial(setting, math.nan, {}, time.perf_counter() - started, _described(failure)), None
        self._timeouts = 0
        seconds = time.perf_counter() - started if evaluation.seconds is None else evaluation.seconds
        if not math.isfinite(evaluation.score):
            error = f"the objective is {evaluation.score}"
            return Trial(setting, math.nan, evaluation.metrics, seconds, error), None
        return Trial(setting, float(evaluation.score), evaluation.metrics, seconds), evaluation.residual

    def _key(self, setting: Params) -> str:
        return repr(sorted((name, self._name_of(value)) for name, value in setting.items()))

    def _name_of(self, value: Any) -> str:
        if isinstance(value, int | float | np.number) and not isinstance(value, bool):
            return repr(float(value))
        # A value is named when first seen, as running it may change it. Keeping it keeps its id unique.
        if id(value) not in self._value_names:
            self._value_names[id(value)] = value, fingerprint(value) or f"object {id(value)}"
        return self._value_names[id(value)][1]


def _described(failure: Exception) -> str:
    """Our own errors explain themselves, and anyone else's need their type."""
    if type(failure).__module__.startswith("autotune."):
        return str(failure)
    return f"{type(failure).__name__}: {failure}"
