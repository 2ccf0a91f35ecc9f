"""The one trial loop, for every denoiser, objective and search."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from autotune.core.errors import TimedOutError
from autotune.core.fingerprint import fingerprint
from autotune.core.threads import thread_count, thread_map
from autotune.core.types import Params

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
    error : str or None
        Why the trial failed.
    """

    params: Params
    score: float
    metrics: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    error: str | None = None


# A search yields batches of settings and is sent their trials. A Trial in a batch was run elsewhere.
Search: TypeAlias = Generator[list[Params | Trial], list[Trial], None]
Evaluate: TypeAlias = Callable[[Params], tuple[float, dict[str, float]]]


class Loop:
    """Runs searches within a budget and a deadline, never evaluating a setting twice."""

    def __init__(
        self,
        evaluate: Evaluate,
        *,
        fixed: Params,
        budget: int | None,
        deadline: float | None,
        callback: Callable[[Trial], Any] | None,
        parallel: bool,
    ) -> None:
        self._evaluate, self._fixed, self._callback = evaluate, fixed, callback
        self._budget, self._deadline = budget or math.inf, deadline or math.inf
        self._parallel, self._stopped = parallel, False
        self._seen: dict[str, Trial] = {}
        self._names: dict[int, tuple[Any, str]] = {}
        self._timeouts = 0
        self.first_error: Exception | None = None

    @property
    def trials(self) -> list[Trial]:
        return list(self._seen.values())

    @property
    def hangs(self) -> bool:
        return self._timeouts >= _MOST_TIMEOUTS

    @property
    def finished(self) -> bool:
        out_of_time = bool(self._seen) and time.monotonic() > self._deadline
        return self._stopped or self.hangs or len(self._seen) >= self._budget or out_of_time

    def run(self, search: Search) -> None:
        try:
            batch = next(search)
            while (trials := self._run_batch(batch)) is not None:
                batch = search.send(trials)
        except StopIteration:
            pass
        finally:
            search.close()

    def _run_batch(self, batch: list[Params | Trial]) -> list[Trial] | None:
        settings = []
        for entry in batch:
            settings.append({**self._fixed, **(entry.params if isinstance(entry, Trial) else entry)})
            if isinstance(entry, Trial):
                adopted = Trial(settings[-1], entry.score, entry.metrics, entry.seconds, entry.error)
                self._seen.setdefault(self._key(settings[-1]), adopted)
        pending = [
            params
            for key, params in {self._key(each): each for each in settings}.items()
            if key not in self._seen
        ]
        while pending:
            if self.finished:
                return None
            width = int(min(thread_count() if self._parallel else 1, self._budget - len(self._seen)))
            for trial in thread_map(self._attempt, pending[:width]):
                if not self._stopped:
                    self._seen[self._key(trial.params)] = trial
                    self._stopped = self._callback is not None and self._callback(trial) is True
            if self._stopped and len(batch) > 1:
                return None
            pending = pending[width:]
        return [self._seen[self._key(params)] for params in settings]

    def _key(self, params: Params) -> str:
        # A value is named when first seen, as running it may change it. Keeping it keeps its id unique.
        for value in params.values():
            if id(value) not in self._names:
                self._names[id(value)] = value, fingerprint(value) or f"object {id(value)}"
        return repr(sorted((name, self._names[id(value)][1]) for name, value in params.items()))

    def _attempt(self, params: Params) -> Trial:
        start = time.perf_counter()
        try:
            score, metrics = self._evaluate(params)
            error = None if math.isfinite(score) else f"the objective is {score}"
            self._timeouts = 0
        except Exception as failure:  # the denoiser is anyone's code
            self._timeouts += isinstance(failure, TimedOutError)
            self.first_error = self.first_error or failure
            metrics, error = {}, f"{type(failure).__name__}: {failure}".removeprefix("AutotuneError: ")
        return Trial(params, math.nan if error else score, metrics, time.perf_counter() - start, error)
