"""Open a stored study, and make sure that its scores are about the same work."""

import math
import os
import re
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import optuna
from optuna.study import StudyDirection
from optuna.trial import TrialState

from autotune.core.errors import AutotuneError
from autotune.core.types import Params
from autotune.search.distributions import decoded
from autotune.search.space import SearchSpace
from autotune.search.storage import Store, using_optuna
from autotune.search.study import Evaluation, Trial

_VERSION = 3
_SAME_SCORE = 1e-4  # relative: processors round differently
_CONNECTION_ATTEMPTS = 3  # workers that start together race to create the tables


@dataclass(frozen=True)
class StoredStudy:
    """Where a study lives, and what it must be about."""

    location: Any
    name: str
    subject: dict[str, str]  # any difference is refused
    work: str | None  # the fingerprint of all else that the caller's request puts into a score
    # These may change between releases, and the scores with them.
    scale: float  # the root of a typical score
    baseline: float | None = None  # any one score

    def open(
        self, space: SearchSpace, maximize: bool, evaluate: Callable[[Params], Evaluation]
    ) -> tuple[Store, str]:
        """Return the store and its name, which is a new one if the stored scores no longer hold."""
        direction = StudyDirection.MAXIMIZE if maximize else StudyDirection.MINIMIZE
        stamp = {
            "version": _VERSION,
            **self.subject,
            "work": self.work,
            "scale": self.scale,
            "baseline": self.baseline,
        }
        with using_optuna():
            study = _connected(self.location, self.name, direction)
            if "autotune" not in study.user_attrs and not study.trials:
                study.set_user_attr("autotune", stamp)
            stored = self._checked_stamp(study, direction)
            scored = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        same_work = self.work is not None and stored.get("work") == self.work
        if not (same_work and self._has_same_scale(stored)):
            # Sameness is not known, so it is measured.
            settings = [decoded(space, trial.params) for trial in scored]
            pairs = [(setting, trial.value) for setting, trial in zip(settings, scored, strict=True)]
            allowed = [(setting, value) for setting, value in pairs if space.allows(setting)]
            if all(self._holds(_tried(evaluate, setting), value) for setting, value in allowed):
                with using_optuna():
                    study.set_user_attr("autotune", stamp)
            elif same_work or stored["version"] == 1:
                return self._successor(space, maximize, evaluate, settings)
            else:
                raise self._refusal(
                    "function, adapter, noise model or earlier stage, as its scores no longer hold"
                )
        store = Store(study, space)
        store.recover()
        return store, self.name

    def _checked_stamp(self, study: optuna.Study, direction: StudyDirection) -> dict[str, Any]:
        stored: dict[str, Any] | None = study.user_attrs.get("autotune")
        if stored is None or stored["version"] > _VERSION:
            raise AutotuneError(f"the study {self.name!r} was made by another program or a newer autotune")
        differing = [
            what
            for what, value in self.subject.items()
            if _without_addresses(stored.get(what)) != _without_addresses(value)
        ]
        if study.direction != direction:
            differing.append("direction")
        if differing:
            raise self._refusal(" and ".join(differing))
        return stored

    def _has_same_scale(self, stored: dict[str, Any]) -> bool:
        pairs = (stored["scale"], self.scale), (stored.get("baseline"), self.baseline)
        return all(math.isclose(then or 0, now or 0, rel_tol=_SAME_SCORE) for then, now in pairs)

    def _holds(self, evaluation: Evaluation, stored: float | None) -> bool:
        return math.isclose(
            evaluation.score, stored or 0, rel_tol=_SAME_SCORE, abs_tol=_SAME_SCORE * self.scale**2
        )

    def _refusal(self, what: str) -> AutotuneError:
        return AutotuneError(
            f"the study {self.name!r} was made with another {what}: use another storage or study name"
        )

    def _successor(
        self,
        space: SearchSpace,
        maximize: bool,
        evaluate: Callable[[Params], Evaluation],
        settings: list[Params],
    ) -> tuple[Store, str]:
        """Go on in a study beside the old one, which starts from its settings with today's scores."""
        successor = replace(self, name=f"{self.name}/rescored")
        store, _ = successor.open(space, maximize, evaluate)
        if not store.new_trials():
            for setting in filter(space.allows, settings):
                evaluation = _tried(evaluate, setting)
                if math.isfinite(evaluation.score) and (ticket := store.claim(setting)):
                    trial = Trial(setting, evaluation.score, evaluation.metrics, evaluation.seconds or 0)
                    store.record(ticket, trial, evaluation.residual)
        return successor.open(space, maximize, evaluate)


@using_optuna()
def stored_subject(location: Any, name: str) -> dict[str, Any]:
    """Return what a study is about, or nothing if there is none of that name."""
    try:
        study = optuna.load_study(study_name=name, storage=_storage(location))
    except Exception:  # opening it for the search will name any fault
        return {}
    return dict(study.user_attrs.get("autotune") or {})


def _tried(evaluate: Callable[[Params], Evaluation], setting: Params) -> Evaluation:
    try:
        return evaluate(setting)
    except Exception:  # what is evaluated is anyone's code
        return Evaluation(math.nan)


def _without_addresses(text: Any) -> str:
    """The repr of an object holds its address, which differs between runs."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(text))


def _storage(location: Any) -> Any:
    if not isinstance(location, str | os.PathLike) or "://" in os.fspath(location):
        return location
    # A URL would read "?" and "%" in the name as its own.
    connect = partial(sqlite3.connect, os.path.abspath(location), timeout=30, check_same_thread=False)
    return optuna.storages.RDBStorage("sqlite:///unused", engine_kwargs={"creator": connect})


def _connected(location: Any, name: str, direction: StudyDirection) -> optuna.Study:
    for _ in range(_CONNECTION_ATTEMPTS):
        try:
            return optuna.create_study(
                storage=_storage(location), study_name=name, direction=direction, load_if_exists=True
            )
        except Exception as error:  # database drivers share no base class
            failure = error
    place = str(location).rpartition("@")[2]  # without any password
    cause = str(failure.__cause__ or failure).splitlines()[0]
    raise AutotuneError(f"cannot open the study storage {place}: {cause}") from failure
