"""A warning that a program can tell from others without reading its words."""

from typing import Any, Self


class Diagnostic(str):
    """The words for Python, with a `code` and the `figures` in them. `advice` respells the words."""

    code: str
    figures: dict[str, Any]

    def __new__(cls, words: str, code: str = "other", **figures: Any) -> Self:
        diagnostic = super().__new__(cls, words)
        diagnostic.code = code
        diagnostic.figures = figures
        return diagnostic


def code_of(message: str) -> str:
    return message.code if isinstance(message, Diagnostic) else "other"


def reworded(message: str, words: str) -> Diagnostic:
    return Diagnostic(words, code_of(message), **getattr(message, "figures", {}))


def within(part: str, message: str) -> Diagnostic:
    """Say which channel or stage a message is about."""
    return reworded(message, f"In {part}: {message}")
