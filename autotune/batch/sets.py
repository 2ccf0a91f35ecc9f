"""Find one recipe for many files, from a sample of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autotune import io
from autotune.batch import job
from autotune.core.errors import AutotuneError
from autotune.image.appearance import Appearance
from autotune.image.excerpts import Excerpts
from autotune.image.layout import Layout
from autotune.recipes.fitness import noise_level
from autotune.tuning.entry import finished, request_of
from autotune.tuning.result import Result
from autotune.tuning.schedules import grouped, tune_schedule
from autotune.tuning.sets import excerpts_of_set, sample_of

_MOST_FOR_A_SCHEDULE = 200  # files: enough that no level of a long shoot is missed
_SMALLEST = 32  # pixels a side: a smaller image is an icon or a thumbnail


class _Sampled(NamedTuple):
    source: Path
    kind: tuple[Any, ...]
    excerpts: Excerpts
    options: dict[str, Any]  # as they hold for this file
    value: float | None  # of `by`
    appearance: Appearance


def tune_files(
    sources: Sequence[Path],
    options: dict[str, Any],
    complain: Callable[[str], None],
    *,
    as_set: bool,
    by: str | None = None,
) -> tuple[Result, int]:
    """Return the result, and how many files could not be read. In a set, each has its own noise.

    `by` is "iso" or "noise", for a schedule.
    """
    if name := job.first_given(options, "reference", "repeat", "noise_region"):
        raise AutotuneError(f"{name}= belongs to one image, not to a batch")
    files = []
    failed = 0
    for index in sample_of(len(sources), _MOST_FOR_A_SCHEDULE) if by else sample_of(len(sources)):
        try:
            files.append(_sampled(sources[index], options, by))
        except AutotuneError as error:
            complain(str(error))
            failed += 1
    if not files and by == "iso":
        raise AutotuneError("no file that was sampled states its ISO: pass --by noise")
    if not files:
        raise AutotuneError("none of the sampled files could be read")
    usual = Counter(sampled.kind for sampled in files).most_common(1)[0][0]
    for sampled in files:
        if sampled.kind != usual:
            complain(
                f"{sampled.source}: left out of the sample, as its type, axes or size differ from most others"
            )
    files = [sampled for sampled in files if sampled.kind == usual]
    if by:
        return _scheduled(files, by), failed
    parts = [sampled.excerpts for sampled in files]
    excerpts = excerpts_of_set(parts) if as_set else Excerpts.joined(parts)
    return job.tune_excerpts(excerpts, files[0].options, files[0].appearance), failed


def _sampled(source: Path, options: dict[str, Any], by: str | None) -> _Sampled:
    """Only a part of each file is kept, so that memory does not grow with their size."""
    picture, options = job.suited(job.load(source, options.get("axes"), options.get("dataset")), options)
    excerpts = job.excerpt(picture, 4)
    gaps = np.isnan(job.measured(picture, excerpts.pixels))
    excerpts = replace(
        excerpts, pixels=np.ma.masked_where(gaps, excerpts.pixels), owners=(source.name,) * len(gaps)
    )
    value = picture.iso if by == "iso" else None
    if by == "iso" and value is None:
        raise AutotuneError(f"{source}: its EXIF data states no ISO")
    if by == "noise":
        with job.naming(source):
            nodata = job.with_nodata(picture, options)["nodata"]
            value = noise_level(picture.colour, Layout(picture.working_axes or ""), nodata)
    options = job.with_file_facts(picture, options)
    return _Sampled(source, _kind(picture), excerpts, options, value, picture.appearance)


def _scheduled(files: list[_Sampled], by: str) -> Result:
    values = [sampled.value or 0 for sampled in files]
    groups = grouped(values)
    sets = [excerpts_of_set([files[group[at]].excerpts for at in sample_of(len(group))]) for group in groups]
    request = request_of(**job.for_tuning(files[0].options))
    levels = [[values[index] for index in group] for group in groups]
    return finished(tune_schedule(sets, [request] * len(sets), levels, by), request)


def _kind(picture: io.Picture) -> tuple[Any, ...]:
    sizes = picture.sizes()
    samples = sizes.get("S", 0) - picture.alpha
    large = min(sizes["Y"], sizes["X"]) >= _SMALLEST
    return picture.working_axes, picture.pixels.dtype.name, sizes.get("C"), samples, large
