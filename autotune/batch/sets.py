"""Find one recipe for many files, from a sample of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autotune import io
from autotune.batch import job
from autotune.core.errors import AutotuneError
from autotune.image.excerpts import Excerpts
from autotune.tuning.result import Result
from autotune.tuning.sets import excerpts_of_set, sample_of

_SMALLEST = 32  # pixels a side: a smaller picture is an icon or a thumbnail


def tune_files(
    sources: Sequence[Path], options: dict[str, Any], complain: Callable[[str], None], *, as_set: bool
) -> tuple[Result, int]:
    """Return the result, and how many files could not be read. In a set, each has its own noise."""
    if odd := [name for name in ("reference", "repeat", "noise_region") if options.get(name) is not None]:
        raise AutotuneError(f"{odd[0]}= belongs to one image, not to a batch")
    read, failed = [], 0
    for source in (sources[index] for index in sample_of(len(sources))):
        try:
            picture = job.load(source, options.get("axes"), options.get("dataset"))
        except AutotuneError as error:
            complain(str(error))
            failed += 1
            continue
        # Only a part of each is kept, so that memory does not grow with their number.
        excerpts = job.excerpt(picture, 4)
        gaps = np.isnan(job.measured(picture, excerpts.pixels))
        excerpts = replace(
            excerpts, pixels=np.ma.masked_where(gaps, excerpts.pixels), owners=(source.name,) * len(gaps)
        )
        read.append((source, _kind(picture), excerpts, picture.noise))
    if not read:
        raise AutotuneError("none of the sampled files could be read")
    usual = Counter(kind for _, kind, *_ in read).most_common(1)[0][0]
    for source in (source for source, kind, *_ in read if kind != usual):
        complain(f"{source}: left out of the sample, as its type, axes or size differ from most others")
    parts = [excerpts for _, kind, excerpts, _ in read if kind == usual]
    declared = next(noise for _, kind, _, noise in read if kind == usual)
    options = options | {"noise": declared} if options.get("noise") is None else options
    return job.tune_excerpts(excerpts_of_set(parts) if as_set else Excerpts.joined(parts), options), failed


def _kind(picture: io.Picture) -> tuple[Any, ...]:
    sizes = picture.sizes()
    samples, large = sizes.get("S", 0) - picture.alpha, min(sizes["Y"], sizes["X"]) >= _SMALLEST
    return picture.working_axes, picture.pixels.dtype.name, sizes.get("C"), samples, large
