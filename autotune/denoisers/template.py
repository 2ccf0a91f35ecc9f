"""A command line with placeholders."""

import re
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from autotune.core.errors import AutotuneError
from autotune.core.space import Float, Int, Range
from autotune.core.types import Params

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)(?::(\+?\d*(?:\.\d+)?[defg]))?\}")
_WITH_ESCAPES = re.compile(rf"\{{\{{|\}}\}}|{_PLACEHOLDER.pattern}")


def _pattern(argument: str) -> re.Pattern[str]:
    return _WITH_ESCAPES if "{{" in argument else _PLACEHOLDER  # nested JSON ends in }} and means it


def placeholders(arguments: list[str]) -> list[tuple[str, str]]:
    """Return each placeholder's name and format."""
    return [
        (name, spec) for argument in arguments for name, spec in _pattern(argument).findall(argument) if name
    ]


def filled(arguments: list[str], values: Params) -> list[str]:
    """An argument that names a parameter without a value, since its condition is not met, is left out."""
    names = {name for name, _ in placeholders(arguments)}

    def replacement(match: re.Match[str]) -> str:
        name, spec = match.groups()
        if name is None:  # a doubled brace
            return match[0][0]
        return _formatted(name, values[name], spec)

    words = []
    for argument in arguments:
        for name in values.keys() - names:  # a parameter that occurs only as {{name}} is meant
            argument = argument.replace("{{" + name + "}}", "{{{" + name + "}}}")
        if all(name in values for name, _ in placeholders([argument])):
            words.append(_pattern(argument).sub(replacement, argument))
    return words


def _formatted(name: str, value: object, spec: str | None) -> str:
    if not spec:
        return str(value)
    try:
        return format(round(value) if spec.endswith("d") and isinstance(value, float) else value, spec)
    except (TypeError, ValueError):
        raise AutotuneError(f"{{{name}:{spec}}} cannot show the value {value!r}") from None


def as_printed(name: str, values: Range, spec: str) -> Range:
    """Keep a range to the values that its format can show, so that those are the ones that are scored."""
    if not isinstance(values, Float) or not spec.endswith(("d", "f")):
        return values
    digits = 0 if spec.endswith("d") else int(spec[:-1].partition(".")[2] or 6)
    unit = Decimal(1).scaleb(-digits)
    if values.step and not (Decimal(str(values.step)) % unit or Decimal(str(values.low)) % unit):
        return values
    low = Decimal(str(values.low)).quantize(unit, ROUND_CEILING)
    high = Decimal(str(values.high)).quantize(unit, ROUND_FLOOR)
    if low >= high or values.step:
        raise AutotuneError(f"{{{name}:{spec}}} has too few digits for {values}")
    if spec.endswith("d"):
        return Int(int(low), int(high), log=values.log, when=values.when)
    return replace(values, low=float(low), high=float(high), step=float(unit))
