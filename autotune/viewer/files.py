"""The plugin's files: opening one, saving a result, running a folder, and the sample data."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from autotune import io
from autotune.batch import job as batch
from autotune.batch import plan
from autotune.batch.run import denoise_files
from autotune.core import table
from autotune.core.advice import for_viewer
from autotune.core.errors import AutotuneError, collected_warnings
from autotune.core.types import Params
from autotune.recipes.recipe import Recipe
from autotune.viewer.shown import Shown

ORIGIN = "autotune file"  # in a layer's metadata: the path that Open read it from


def opened(path: str) -> tuple[Any, Params]:
    """Return the pixels and the arguments of an image layer, with the file's axes and pixel size."""
    picture = batch.load(Path(path), None)
    if picture.develop:
        picture = picture.develop(picture)
    axes = picture.working_axes or ""
    rgb = axes.endswith("S") and picture.pixels.shape[-1] in (3, 4)
    letters = axes[:-1] if rgb else axes
    return picture.pixels, {
        "name": Path(path).stem,
        "rgb": rgb,
        "axis_labels": tuple(letters.lower()),
        "scale": [picture.spacing.get(letter, 1.0) for letter in letters],
        "units": ["um" if letter in picture.spacing else "pixel" for letter in letters],
        "metadata": {ORIGIN: str(Path(path).absolute())},
    }


def path_of(layer: Any) -> Path | None:
    found = layer.metadata.get(ORIGIN) or layer.source.path
    return Path(found) if found else None


def file_behind(path: Path | None, shape: tuple[int, ...]) -> io.Picture | None:
    """Return the file that a layer shows, if it can be read and the layer holds all of it."""
    with suppress(AutotuneError):
        picture = io.read(path) if path else None
        if picture and picture.pixels.shape == shape and not picture.develop:
            return picture
    return None


def save_image(shown: Shown, origin: Path | None, target: Path) -> list[str]:
    """Write the result with its axes and pixel size, and with the metadata of any file that it came from."""
    plan.protect([origin] if origin else [], [target])
    job = shown.job
    picture = file_behind(origin, job.picture.pixels.shape) or job.picture
    spacing = job.picture.spacing or picture.spacing
    changed = {"pixels": shown.pixels, "others": (), "retyped": shown.pixels.dtype != picture.pixels.dtype}
    has_other_axes = picture.with_axes(job.axes).working_axes != picture.working_axes
    if picture.others or has_other_axes or spacing != picture.spacing:
        changed["native"] = None  # the file's own metadata would say something else
    record = batch.record_of(shown.recipe)
    return io.write(target, replace(picture, axes=job.axes, spacing=spacing, record=record, **changed))


def run_folder(
    source: str, target: str, recipe: Recipe | None, options: Params, check: Callable[..., None]
) -> str:
    """Denoise a folder, and say in words how it went."""
    total = len(plan.pair([source], target))
    finished = count(1)
    with collected_warnings() as notes:
        rows = denoise_files(
            source, target, recipe=recipe, progress=lambda row: check(next(finished), total), **options
        )
    summary = Path(target, "summary.csv")
    table.save(summary, rows)
    errors = [row["error"] for row in rows if row["error"]]
    warned = sum(bool(row["warnings"]) for row in rows)
    words = (
        f"{len(rows) - len(errors)} of {len(rows)} files are in {target}, all with one setting. {warned} "
        f"have warnings, which {summary.name} lists."
    )
    return for_viewer(" ".join([words, *errors[:3], *notes]))


def sample_data() -> list[tuple[Any, Params, str]]:
    """Scikit-image's micrograph of a cell (public domain), with the noise of a short exposure."""
    from skimage import data

    photons = np.random.default_rng(0).poisson(data.cell() / 8 + 2)
    facts = {"name": "noisy cell", "axis_labels": ("y", "x"), "scale": (0.107, 0.107), "units": ("um", "um")}
    return [((100 + 4 * photons).astype(np.uint16), facts, "image")]
