"""Show how far a search has come, and how far the denoising of the whole image."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from autotune.core.bars import progress_bar
from autotune.core.numbers import short
from autotune.core.progress import watching
from autotune.search.study import Study


@contextmanager
def showing_trials(study: Study, description: str, objective: str) -> Iterator[None]:
    with progress_bar(description, "trials", study.limits.budget) as bar:

        def show() -> None:
            if best := study.best:
                bar.set_postfix_str(f"best {objective} {short(best.score)}", refresh=False)
            bar.update(len(study.trials) - bar.n)

        study.on_trial = show
        try:
            yield
        finally:
            study.on_trial = None
        show()
        bar.total = bar.n  # a search may end before its budget does


def showing_parts(work: Callable[[], Any]) -> Any:
    with progress_bar("denoising", "parts", None) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        with watching(show):
            return work()
