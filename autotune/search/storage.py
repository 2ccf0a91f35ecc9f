"""The trials of a study in Optuna storage, to be resumed or shared. docs/batches.md describes the format."""

import base64
import math
import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.exc import SQLAlchemyError

from autotune.core.errors import AutotuneError
from autotune.core.processes import is_running
from autotune.core.types import Array, Params
from autotune.search.distributions import decoded, encoded, suggested
from autotune.search.space import SearchSpace
from autotune.search.study import Trial

_SILENCE = timedelta(days=1)  # after which a trial on another machine is given up
_UNCLAIMED = timedelta(seconds=2)  # a live worker fills in its new trial's setting far sooner
_POLL = 0.01  # seconds between looks at a trial that is being filled in
_OUTAGE = 3  # this many failures in a row, with no success since, point to a passing cause
_VOID = "autotune void"


@contextmanager
def using_optuna() -> Iterator[None]:
    """Keep Optuna quiet, and give its storage's faults one line.

    These settings are the whole process's, so they are never held while a trial runs.
    """
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    except (optuna.exceptions.StorageInternalError, SQLAlchemyError) as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        raise AutotuneError(f"cannot write to the study storage: {str(cause).splitlines()[0]}") from error
    finally:
        optuna.logging.set_verbosity(verbosity)


class Store:
    """An open Optuna study. A ticket is one of its trials that this process has begun."""

    def __init__(self, study: optuna.Study, space: SearchSpace) -> None:
        self._study = study
        self._space = space
        self._known: set[int] = set()
        self._suggestions: dict[int, tuple[Params, optuna.Trial]] = {}  # by the setting's identity
        self.is_exhausted = False  # the sampler has no more to offer

    @classmethod
    @using_optuna()
    def in_memory(cls, space: SearchSpace, maximize: bool) -> "Store":
        return cls(optuna.create_study(direction="maximize" if maximize else "minimize"), space)

    @using_optuna()
    def recover(self) -> None:
        """Free what dead workers held, and set aside the failures that ended the last run."""
        ended = self._finished()
        failed = [
            trial.number for trial in takewhile(lambda trial: trial.state == TrialState.FAIL, reversed(ended))
        ]
        if failed and len(failed) >= min(_OUTAGE, len(ended)):
            self._study.set_user_attr(_VOID, [*self._study.user_attrs.get(_VOID, []), *failed])
        for trial in self._study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            if _is_orphan(trial):
                self.abandon(trial.number)

    def _finished(self) -> list[FrozenTrial]:
        ended = self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE, TrialState.FAIL])
        void = set(self._study.user_attrs.get(_VOID, []))
        return [trial for trial in ended if not _is_abandoned(trial) and trial.number not in void]

    @using_optuna()
    def new_trials(self) -> list[tuple[Trial, Array | None]]:
        """Return the allowed trials, with their residuals, that this has not returned or recorded before."""
        found = []
        for stored in self._finished():
            if stored.number in self._known:
                continue
            setting = decoded(self._space, stored.params)
            if self._space.allows(setting):
                score = math.nan if stored.value is None else stored.value
                residual = stored.user_attrs.get("residual")
                trial = Trial(setting, score, **stored.user_attrs.get("outcome", {}))
                found.append((trial, np.frombuffer(base64.b64decode(residual), "<f4") if residual else None))
            self._known.add(stored.number)
        return found

    @using_optuna()
    def running(self) -> list[Params]:
        """Return the settings that other workers are running."""
        trials = self._study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
        return [decoded(self._space, trial.params) for trial in trials if "worker" in trial.user_attrs]

    @using_optuna()
    def claim(self, setting: Params) -> optuna.Trial | None:
        """Begin a trial of this setting, or return None if another worker began it first."""
        if suggestion := self._suggestions.pop(id(setting), None):
            return suggestion[1]
        fixed = encoded(self._space, setting)
        _, ticket = self._ask(optuna.samplers.PartialFixedSampler(fixed, optuna.samplers.RandomSampler()))
        params = ticket.params
        if any(other.params == params for other in self._claimed_before(ticket)):
            self.abandon(ticket)
            return None
        return ticket

    def _claimed_before(self, ticket: optuna.Trial) -> list[FrozenTrial]:
        """A trial gets its number before its setting, so wait for earlier ones that still lack theirs."""
        deadline = time.monotonic() + _UNCLAIMED.total_seconds()
        while True:
            trials = self._study.get_trials(deepcopy=False, states=[TrialState.RUNNING, TrialState.COMPLETE])
            earlier = [trial for trial in trials if trial.number < ticket.number]
            unclaimed = [trial for trial in earlier if "worker" not in trial.user_attrs]
            is_pending = any(
                trial.state == TrialState.RUNNING and not _is_orphan(trial) for trial in unclaimed
            )
            if not is_pending or time.monotonic() > deadline:
                return [trial for trial in earlier if "worker" in trial.user_attrs]
            time.sleep(_POLL)

    def _ask(self, sampler: Any) -> tuple[Params, optuna.Trial]:
        self._study.sampler = sampler
        ticket = self._study.ask()
        setting = suggested(self._space, ticket)
        ticket.set_user_attr("worker", [socket.gethostname(), os.getpid()])
        return setting, ticket

    @using_optuna()
    def record(self, ticket: optuna.Trial, trial: Trial, residual: Array | None) -> None:
        metrics = {name: value for name, value in trial.metrics.items() if math.isfinite(value)}
        ticket.set_user_attr("outcome", {"metrics": metrics, "seconds": trial.seconds, "error": trial.error})
        if residual is not None:
            ticket.set_user_attr("residual", base64.b64encode(residual.astype("<f4").tobytes()).decode())
        self._known.add(ticket.number)
        self._tell(ticket, None if trial.error else trial.score, TrialState.FAIL if trial.error else None)

    def _tell(self, ticket: optuna.Trial | int, score: float | None, state: TrialState | None) -> None:
        try:
            self._study.tell(ticket, score, state, skip_if_finished=True)
        except RuntimeError as error:  # how an exhausted grid sampler says so, outside `Study.optimize`
            if "Study.stop" not in str(error):
                raise
            self.is_exhausted = True

    @using_optuna()
    def abandon(self, ticket: optuna.Trial | int) -> None:
        self._tell(ticket, None, TrialState.FAIL)

    @using_optuna()
    def suggest(self, sampler: Any) -> Params:
        """Return the sampler's next setting. Its trial stays open until it is claimed or refused."""
        setting, ticket = self._ask(sampler)
        self._suggestions[id(setting)] = setting, ticket
        return setting

    @using_optuna()
    def reject(self, setting: Params) -> None:
        self._tell(self._suggestions.pop(id(setting))[1], None, TrialState.PRUNED)

    def repeat(self, setting: Params, known: Trial) -> None:
        self.record(self._suggestions.pop(id(setting))[1], known, None)

    def withdraw_suggestions(self) -> None:
        while self._suggestions:
            self.abandon(self._suggestions.popitem()[1][1])

    @using_optuna()
    def replay(self, sampler: Any) -> None:
        """Let a seeded sampler draw what it drew before, or a resumed study would get only repeats."""
        scratch = optuna.create_study(direction=self._study.direction, sampler=sampler)
        starts = [encoded(self._space, setting) for setting in self._space.start]
        rejected = self._study.get_trials(deepcopy=False, states=[TrialState.PRUNED])
        for stored in sorted([*self._finished(), *rejected], key=lambda trial: trial.number):
            if stored.params in starts:  # it was not the sampler's
                starts.remove(stored.params)
                continue
            ticket = scratch.ask()
            suggested(self._space, ticket)
            with suppress(RuntimeError):  # a grid sampler has run out
                scratch.tell(ticket, stored.value, stored.state)


def _is_abandoned(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.FAIL and not trial.user_attrs.get("outcome", {}).get("error")


def _is_orphan(trial: FrozenTrial) -> bool:
    age = datetime.now() - (trial.datetime_start or datetime.min)
    if "worker" not in trial.user_attrs:
        return age > _UNCLAIMED
    host, process = trial.user_attrs["worker"]
    return not is_running(process) if host == socket.gethostname() else age > _SILENCE
