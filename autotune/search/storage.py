"""Studies in Optuna storage, to be resumed or shared. docs/batches.md describes what is stored."""

import math
import os
import socket
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import optuna
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from autotune.core.errors import AutotuneError
from autotune.core.types import Params
from autotune.search.loop import Trial

_VERSION = 1
_SILENCE = timedelta(days=1)  # after which a trial on another machine is given up
_UNCLAIMED = timedelta(seconds=2)


@dataclass(frozen=True)
class Store:
    """Where a study lives, and what it must be about."""

    location: Any
    name: str
    subject: dict[str, str]

    def open(self, direction: StudyDirection) -> optuna.Study:
        location = self.location
        if isinstance(location, str | os.PathLike) and "://" not in os.fspath(location):
            location = f"sqlite:///{os.fspath(location)}"
        try:
            study = _create(location, self.name, direction)
        except Exception as error:  # database drivers share no base class
            place = str(self.location).rpartition("@")[2]  # without any password
            cause = str(error.__cause__ or error).splitlines()[0]
            raise AutotuneError(f"cannot open the study storage {place}: {cause}") from error
        stored = study.user_attrs.get("autotune")
        if stored is None and not study.trials:
            study.set_user_attr("autotune", stored := {"version": _VERSION, **self.subject})
        if stored is None or stored["version"] > _VERSION:
            raise AutotuneError(f"the study {self.name!r} was made by another program or a newer autotune")
        if other := [what for what, value in self.subject.items() if stored.get(what) != value]:
            raise AutotuneError(
                f"the study {self.name!r} was made with another {' and '.join(other)}: "
                "use another storage or study name"
            )
        for trial in study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            if _is_orphan(trial):
                abandon(study, trial.number)
        return study


def _create(location: Any, name: str, direction: StudyDirection, tries: int = 3) -> optuna.Study:
    try:
        return optuna.create_study(
            storage=location, study_name=name, direction=direction, load_if_exists=True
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
    return [each for each in ended if not _is_abandoned(each)]


def count_abandoned(study: optuna.Study) -> int:
    # One reading: between two, another worker may finish a trial.
    return sum(map(_is_abandoned, study.get_trials(deepcopy=False, states=[TrialState.FAIL])))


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
    if host != socket.gethostname() or os.name != "posix":
        return age > _SILENCE
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return True
    except PermissionError:  # alive, and another user's
        pass
    return False
