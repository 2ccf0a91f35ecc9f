"""Choose the phrases that apply."""

from collections.abc import Mapping


def applicable(conditions: Mapping[str, object]) -> tuple[str, ...]:
    """Return the phrases whose condition is true, in order."""
    return tuple(phrase for phrase, holds in conditions.items() if holds)
