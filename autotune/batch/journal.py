"""Remember finished files, so that the same command resumes.

The journal lives in the user's cache folder, which leaves the output folder to the images. Losing it
only costs time: a file counts as done only if its input, output and settings are all unchanged.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any


class Journal:
    def __init__(self, output: Path, settings: list[str]) -> None:
        """`settings` are the work's names, newest first. Work without a name is not remembered."""
        self._settings = settings
        self._rows: dict[str, dict[str, Any]] = {}
        self._path = location(output)
        with suppress(OSError), self._path.open(encoding="ascii", errors="replace") as lines:
            for line in lines:
                with suppress(ValueError):  # a kill may cut the last line short
                    key, row = json.loads(line)
                    self._rows[key] = row

    def recall(self, source: Path, target: Path) -> dict[str, Any] | None:
        keys = (self._key(name, source, target) for name in self._settings)
        return next((self._rows[key] for key in keys if key in self._rows), None)

    def record(self, source: Path, target: Path, row: dict[str, Any]) -> None:
        if self._settings and (key := self._key(self._settings[0], source, target)):
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("a", encoding="ascii") as file:
                    file.write("\n" + json.dumps([key, row]))

    def _key(self, settings: str, source: Path, target: Path) -> str:
        try:
            return _digest(repr([settings, _state(source), _state(target)]))
        except OSError:
            return ""


def location(output: Path) -> Path:
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    cache = chosen or os.path.expanduser("~/.cache")
    return Path(cache, "denoise-autotune", _digest(str(output.resolve())) + ".jsonl")


def _state(path: Path) -> list[Any]:
    statuses = [member.stat() for member in (path.rglob("*") if path.is_dir() else [path])]
    return [
        str(path.resolve()),
        sum(status.st_size for status in statuses),
        max((status.st_mtime_ns for status in statuses), default=0),
    ]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:32]
