"""Progress bars for callers who ask for them."""

from importlib.util import find_spec
from typing import Any


def progress_bar(description: str, unit: str, total: int | None) -> Any:
    """Return a tqdm bar on standard error, or in a notebook that has widgets, one of those."""
    import tqdm

    if find_spec("ipywidgets"):  # without them, this import warns in a notebook
        import tqdm.auto

        return tqdm.auto.tqdm(desc=description, unit=f" {unit}", total=total)
    return tqdm.tqdm(desc=description, unit=f" {unit}", total=total)
