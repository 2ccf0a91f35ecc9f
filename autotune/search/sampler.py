"""Any Optuna sampler as an optimizer."""

from dataclasses import dataclass
from typing import Any

from autotune.search.study import Study

_MOST_REPEATS = 60  # in a row: a small space has run out
_MOST_FORBIDDEN = 1000  # in a row: the sampler does not find what the constraint allows


@dataclass(frozen=True)
class Sampler:
    """The study needs a store, in which the sampler sees the trials."""

    sampler: Any
    batch: int = 1

    def minimize(self, study: Study) -> None:
        store = study.store
        assert store
        store.replay(self.sampler)
        study.run(study.space.start)
        repeats = 0
        forbidden = 0
        while repeats < _MOST_REPEATS and forbidden < _MOST_FORBIDDEN and not store.is_exhausted:
            study.check_limits()
            settings = []
            try:
                for _ in range(int(min(self.batch, study.remaining))):
                    setting = store.suggest(self.sampler)
                    if not study.space.allows(setting):
                        store.reject(setting)
                        forbidden += 1
                    elif study.has_tried(setting):
                        store.repeat(setting, *study.run([setting]))
                        repeats += 1
                    else:
                        settings.append(setting)
                        repeats = 0
                        forbidden = 0
                study.run(settings)
            finally:
                store.withdraw_suggestions()
            study.refresh()
