"""Studies in Optuna storage, to be resumed or shared. docs/batches.md describes what is stored."""

import math
import os
import re
import socket
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import takewhile
from typing import Any

import optuna
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from autotune.core.errors import AutotuneError
from autotune.core.processes import is_running
from autotune.core.types import Params
from autotune.search.loop import Trial

_VERSION = 2
_SILENCE = timedelta(days=1)  # after which a trial on another machine is given up
_UNCLAIMED = timedelta(seconds=2)
_OUTAGE = 3  # this many failures in a row, with no success since, point to a passing cause
_SAME_SCORE = 1e-4  # relative: processors round differently
_VOID = "autotune void"

Rescore = Callable[[Params], float]  # from a trial's stored parameters to its score today


@dataclass(frozen=True)
class Store:
    """Where a study lives, and what it must be about."""

    location: Any
    name: str
    subject: dict[str, str]  # any difference is refused
    work: str | None  # the fingerprint of all else that the caller's request puts into a score
    scale: float  # the noise's level, whose estimate may change between releases
    notes: list[str] = field(default_factory=list)

    def open(self, direction: StudyDirection, rescore: Rescore) -> optuna.Study:
        study = self._connect(direction)
        stamp = {"version": _VERSION, **self.subject, "work": self.work, "scale": self.scale}
        stored = study.user_attrs.get("autotune")
        if stored is None and not study.trials:
            study.set_user_attr("autotune", stored := stamp)
        if stored is None or stored["version"] > _VERSION:
            raise AutotuneError(f"the study {self.name!r} was made by another program or a newer autotune")
        other = [
            what for what, value in self.subject.items() if _plainly(stored.get(what)) != _plainly(value)
        ]
        if other := other + ["direction"] * (study.direction != direction):
            raise self._refusal(" and ".join(other))
        same_work = self.work is not None and stored.get("work") == self.work
        if not (same_work and math.isclose(stored["scale"], self.scale, rel_tol=_SAME_SCORE)):
            # Sameness is not known, so it is measured.
            scored = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            if all(
                math.isclose(
                    rescore(each.params),
                    each.value or 0,
                    rel_tol=_SAME_SCORE,
                    abs_tol=_SAME_SCORE * self.scale**2,
                )
                for each in scored
            ):
                study.set_user_attr("autotune", stamp)
            elif same_work or stored["version"] == 1:
                return self._successor(scored, direction, rescore)
            else:
                raise self._refusal(
                    "function, adapter, noise model or earlier stage, as its scores no longer hold"
                )
        _void_outage(study)
        for trial in study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            if _is_orphan(trial):
                abandon(study, trial.number)
        return study

    def _connect(self, direction: StudyDirection) -> optuna.Study:
        try:
            return _create(self.location, self.name, direction)
        except Exception as error:  # database drivers share no base class
            place = str(self.location).rpartition("@")[2]  # without any password
            cause = str(error.__cause__ or error).splitlines()[0]
            raise AutotuneError(f"cannot open the study storage {place}: {cause}") from error

    def _refusal(self, what: str) -> AutotuneError:
        return AutotuneError(
            f"the study {self.name!r} was made with another {what}: use another storage or study name"
        )

    def _successor(
        self, scored: list[FrozenTrial], direction: StudyDirection, rescore: Rescore
    ) -> optuna.Study:
        """Go on in a study beside the old one, which starts from its settings with today's scores."""
        successor = replace(self, name=f"{self.name}/rescored")
        study = successor.open(direction, rescore)
        for trial in scored if not study.trials else ():
            if math.isfinite(score := rescore(trial.params)):
                study.add_trial(
                    optuna.create_trial(params=trial.params, distributions=trial.distributions, value=score)
                )
        self.notes.append(
            f"The scores stored in the study {self.name!r} no longer hold, so its settings were scored again "
            f"and it goes on as {successor.name!r}."
        )
        return study


def failure(error: Exception) -> AutotuneError:
    cause: BaseException = error
    while cause.__cause__:
        cause = cause.__cause__
    return AutotuneError(f"cannot write to the study storage: {str(cause).splitlines()[0]}")


def _plainly(text: Any) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(text))


def _void_outage(study: optuna.Study) -> None:
    """Set aside the failures that ended the last run, so that they are tried again."""
    ended = finished(study)
    failed = [each.number for each in takewhile(lambda each: each.state == TrialState.FAIL, reversed(ended))]
    if failed and len(failed) >= min(_OUTAGE, len(ended)):
        study.set_user_attr(_VOID, [*study.user_attrs.get(_VOID, []), *failed])


def _storage(location: Any) -> Any:
    if not isinstance(location, str | os.PathLike) or "://" in os.fspath(location):
        return location
    # A URL would read "?" and "%" in the name as its own.
    connect = partial(sqlite3.connect, os.path.abspath(location), timeout=30, check_same_thread=False)
    return optuna.storages.RDBStorage("sqlite:///unused", engine_kwargs={"creator": connect})


def _create(location: Any, name: str, direction: StudyDirection, tries: int = 3) -> optuna.Study:
    try:
        return optuna.create_study(
            storage=_storage(location), study_name=name, direction=direction, load_if_exists=True
        )
    except Exception:  # workers that start together race to create the tables
        if tries == 1:
            raise
        return _create(location, name, direction, tries - 1)


def claim(trial: optuna.Trial) -> None:
    trial.set_user_attr("worker", [socket.gethostname(), os.getpid()])


def record(study: optuna.Study, pending: optuna.Trial, trial: Trial) -> bool:
    """Store a trial's outcome, and return whether the sampler has more to offer."""
    metrics = {name: value for name, value in trial.metrics.items() if math.isfinite(value)}
    pending.set_user_attr("outcome", {"metrics": metrics, "seconds": trial.seconds, "error": trial.error})
    try:
        study.tell(pending, None if trial.error else trial.score, TrialState.FAIL if trial.error else None)
    except RuntimeError as error:  # how an exhausted grid sampler says so, outside `Study.optimize`
        if "Study.stop" not in str(error):
            raise
        return False
    return True


def abandon(study: optuna.Study, number: int) -> None:
    study.tell(number, state=TrialState.FAIL, skip_if_finished=True)


def finished(study: optuna.Study) -> list[FrozenTrial]:
    ended = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE, TrialState.FAIL])
    void = set(study.user_attrs.get(_VOID, []))
    return [each for each in ended if not _is_abandoned(each) and each.number not in void]


def count_abandoned(study: optuna.Study) -> int:
    # One reading: between two, another worker may finish a trial.
    failed = study.get_trials(deepcopy=False, states=[TrialState.FAIL])
    return sum(map(_is_abandoned, failed)) + len(study.user_attrs.get(_VOID, []))


def _is_abandoned(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.FAIL and not trial.user_attrs.get("outcome", {}).get("error")


def as_trial(stored: FrozenTrial, params: Params) -> Trial:
    return Trial(
        params, math.nan if stored.value is None else stored.value, **stored.user_attrs.get("outcome", {})
    )


def _is_orphan(trial: FrozenTrial) -> bool:
    age = datetime.now() - (trial.datetime_start or datetime.min)
    if "worker" not in trial.user_attrs:
        return age > _UNCLAIMED
    host, process = trial.user_attrs["worker"]
    return not is_running(process) if host == socket.gethostname() else age > _SILENCE
