"""Searches propose parameters; `loop` runs the trials."""

import math

from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Space, numeric_axis
from autotune.search.sweep import size

SEARCHES = ("auto", "sweep", "line", "bayes")
BAYES_BUDGET = 40


def choose(search: str, space: Space, budget: int | None) -> str:
    """Return the search to use on a space."""
    if not space:
        return "sweep"
    if search == "line" and numeric_axis(space) is None:
        raise AutotuneError(
            f"the line search takes one numeric parameter, not {', '.join(space)}: use bayes or sweep"
        )
    if search != "auto":
        return search
    listed = all(isinstance(values, Choice) for values in space.values())
    if numeric_axis(space) and not listed:
        return "line"
    if math.prod(map(size, space.values())) <= (budget or BAYES_BUDGET):
        return "sweep"
    return "line" if numeric_axis(space) else "bayes"
