"""What made a set of weights. It is stored with them, and the model card shows it."""

import hashlib
import subprocess
from collections.abc import Sequence
from pathlib import Path


def commit() -> str:
    """The checkout's commit, marked if the package differs from it; "unknown" outside a checkout."""
    package = Path(__file__).parents[1]

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=package, text=True, stderr=subprocess.DEVNULL)

    try:
        head = git("log", "-1", "--format=%h", "--", ".").strip()
        changes = git("status", "--porcelain", "--", ".")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    if not head:
        return "unknown"
    return f"{head} with changes" if changes else head


def digest(paths: Sequence[Path]) -> str:
    """The first 12 digits of the SHA-256 of the files' contents, one after another."""
    combined = hashlib.sha256()
    for path in paths:
        combined.update(path.read_bytes())
    return combined.hexdigest()[:12]
