"""Denoise many files."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from autotune.batch import plan
from autotune.batch.identity import identities
from autotune.batch.job import Done, denoise_file, first_given
from autotune.batch.journal import Journal
from autotune.batch.sets import tune_files
from autotune.batch.workers import run_all
from autotune.core.bars import progress_bar
from autotune.core.errors import AutotuneError, warn
from autotune.core.files import PathLike, remove_drafts
from autotune.core.plain import plain
from autotune.recipes.recipe import Recipe
from autotune.tuning.entry import request_of
from autotune.tuning.result import evidence_of

Row = dict[str, Any]

COLUMNS = (
    "input",
    "output",
    "status",
    "denoiser",
    "params",
    "noise",
    "estimated_input_mse",
    "estimated_mse",
    "seconds",
    "warnings",
    "error",
    "estimated_gain",
    "gain_low",
    "gain_high",
    "evidence",
    "mean_change",
    "faint_flux_kept",
    "bright_flux_kept",
)


def denoise_files(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    recipe: Recipe | None = None,
    jobs: int = 1,
    executor: Any = None,
    resume: bool = True,
    progress: Callable[[Row], Any] | bool | None = None,
    dataset: str | None = None,
    same: bool = False,
    format: str | None = None,
    quality: int | None = None,
    **options: Any,
) -> list[Row]:
    """Denoise files and folders into the folder `output`, keeping their formats and metadata.

    A bad file is recorded and skipped. No input is ever overwritten.

    Parameters
    ----------
    recipe : Recipe
        Apply this to every file. By default each is tuned by itself.
    jobs : int
        Files to work on at once, in child processes; a script then needs a `__main__` guard.
    executor : concurrent.futures.Executor or distributed.Client
        Run there instead. Workers must see the same paths.
    resume : bool
        Skip the files that an earlier call with the same settings finished.
    progress : function or True
        Called with each file's row as it finishes. True shows a bar.
    dataset : str
        The image to take from each HDF5 file that has several.
    same : bool
        Give all files one setting, as `tune_set` finds it, or as `recipe` has it whatever their noise.
    format : str
        The extension of the outputs, such as "dng" or "jpg". By default each keeps its own, if that can be
        written, and raw files are developed to TIFF.
    quality : int
        From 1 to 100, for lossy outputs. By default a JPEG keeps its input's quality.
    **options
        Arguments of `tune`.

    Returns
    -------
    list of dict
        A row for each input, in order. Its "status" is "done", "skipped" (done earlier) or "failed".
    """
    listed = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    targets = plan.pair(listed, output, format)
    plan.check_quality(quality, targets.values())
    request_of(**options)
    if dataset:
        options["dataset"] = dataset
    if jobs < 1:
        raise AutotuneError(f"jobs must be at least 1, not {jobs}")
    if options.get("forward") is not None:
        raise AutotuneError("forward= belongs to one measurement, not to a batch of images")
    if same and not recipe:
        recipe = tune_files(list(targets), options, warn, as_set=True)[0].recipe
        options = {name: options.get(name) for name in ("axes", "nodata", "dataset")}
    if same:
        options["same"] = True
    if quality:
        options["quality"] = int(quality)
    if len(targets) > 1 and first_given(options, "storage", "reference", "repeat"):
        raise AutotuneError(
            "a reference, a second exposure or a stored study belongs to one image, not to a batch"
        )
    by_folder = defaultdict(list)
    for target in targets.values():
        by_folder[target.parent].append(target)
    for folder, members in by_folder.items():
        remove_drafts(folder, members)
    journal = Journal(Path(output), identities(recipe, options))
    rows = {}

    bar = progress_bar("denoising", "files", len(targets)) if progress is True else None

    def finish(source: Path, row: Row) -> None:
        rows[source] = dict.fromkeys(COLUMNS) | row | {"input": str(source), "output": str(targets[source])}
        if callable(progress):
            progress(rows[source])
        elif bar is not None:
            bar.update()

    pending = {}
    for source, target in targets.items():
        if resume and (earlier := journal.recall(source, target)):
            finish(source, earlier | {"status": "skipped"})
        elif executor is None:
            pending[source, target] = source
        else:  # a worker may have another working folder
            pending[source.absolute(), target.absolute()] = source
    try:
        with closing(run_all(partial(_attempt, recipe, options), pending, jobs, executor)) as finished:
            for paths, row in finished:
                if isinstance(row, BaseException):
                    row = _failure(f"{paths[0]}: its worker failed ({type(row).__name__}: {row})")
                if row["status"] == "done":
                    journal.record(*paths, row)
                finish(pending[paths], row)
    finally:
        if bar is not None:
            bar.close()
        for folder, members in by_folder.items():
            remove_drafts(folder, members)  # of workers that died
    if passed := plan.passed_over(listed, skip=Path(output)):
        warn(plan.describe_passed(passed))
    return [rows[source] for source in targets]


def row_of(done: Done, seconds: float) -> Row:
    result = done.result
    gain = (result and result.estimated_gain) or (None, None)
    return {
        "status": "done",
        "denoiser": done.recipe.denoiser,
        "params": plain(done.recipe.params),
        "noise": str(done.recipe.noise) if result else f"the recipe was tuned for {done.recipe.noise}",
        "evidence": evidence_of(result) if result else "the recipe",
        "gain_low": gain[0],
        "gain_high": gain[1],
        "estimated_input_mse": result and result.estimated_input_mse,
        "estimated_mse": result and result.estimated_mse,
        "estimated_gain": result and plain(result.estimated_gain),
        "seconds": round(seconds, 3),
        "warnings": done.warnings,
    } | (done.intensity.columns() if done.intensity else {})


def _attempt(recipe: Recipe | None, options: dict[str, Any], paths: tuple[Path, Path]) -> Row:
    start = time.perf_counter()
    try:
        return row_of(denoise_file(*paths, recipe, options), time.perf_counter() - start)
    except AutotuneError as error:
        return _failure(str(error) if str(paths[0]) in str(error) else f"{paths[0]}: {error}")
    except Exception as error:  # one file must not cost the rest
        return _failure(f"{paths[0]}: {type(error).__name__}: {error}")


def _failure(message: str) -> Row:
    return {"status": "failed", "warnings": [], "error": message}
