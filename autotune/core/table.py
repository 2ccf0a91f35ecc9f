"""Rows as CSV, JSON or aligned text."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from autotune.core.files import write_text
from autotune.core.plain import plain

Row = dict[str, Any]


def as_json(document: Any) -> str:
    return json.dumps(plain(document), indent=2) + "\n"


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(rows[0] if rows else [])
    writer.writerows([_cell(value) for value in plain(row).values()] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = json.dumps(value, ensure_ascii=False)
    elif isinstance(value, list):
        value = " ".join(map(str, value))
    if isinstance(value, str) and value and _spreadsheets_interpret(value):
        return "'" + value
    return value


def _spreadsheets_interpret(text: str) -> bool:
    looks_like_formula = text.lstrip()[:1] in "=+-@"
    looks_like_number_or_date = not text.strip("0123456789.,-/:eE ")
    return looks_like_formula or looks_like_number_or_date


def as_text(rows: Sequence[Row]) -> str:
    def shown(value: Any) -> str:
        if value is None:
            return ""
        return f"{value:.5g}" if isinstance(value, float) else printable(str(value))

    lines = [list(rows[0]), *([shown(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)


def printable(text: str) -> str:
    """Escape what a file name could do to a terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def save(path: Path, rows: Sequence[Row]) -> None:
    if path.suffix.lower() == ".json":
        write_text(path, as_json(rows))
    else:
        write_text(path, as_csv(rows), "utf-8-sig")  # Excel needs the mark to read UTF-8
