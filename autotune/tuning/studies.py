"""Start a Bayesian search, and say what a stored study of it is about."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from autotune import search
from autotune.core.fingerprint import fingerprint
from autotune.core.types import Params
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import plan_search, record_of
from autotune.noise.model import NoiseModel
from autotune.objectives.base import Objective
from autotune.search.loop import Evaluate, Search
from autotune.tuning.problem import Problem
from autotune.tuning.request import Options
from autotune.tuning.source import Source


def image_digest(source: Source, crop: Any, objective: Any) -> str:
    """Studies of every release rely on this staying the same."""
    image, noise, layout = source.image, source.evidence.noise, source.layout
    given = (
        f"{noise.sigma:.6g}"
        if isinstance(noise, NoiseModel)
        else noise
        if isinstance(noise, str)
        else noise and f"{noise:.6g}"
    )
    digest = hashlib.sha256(
        f"{image.shape} {image.dtype.name} {layout.axes} {layout.volume} {crop} {given}".encode()
    )
    for pixels in [image, source.reference.pixels] if source.reference and objective == "mse" else [image]:
        digest.update(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def bayesian_search(
    denoiser: Denoiser,
    request: Mapping[str, Any],
    problem: Problem,
    options: Options,
    *,
    objective: Objective,
    earlier: Any,
    evaluate: Evaluate,
    notes: list[str],
) -> Search:
    """`earlier` is whatever runs before the denoiser. Warnings about the study are added to `notes`."""
    from autotune.search.bayes import bayes
    from autotune.search.storage import Store

    space, values = plan_search(denoiser, request, problem.sample.context)
    store = None
    if options.storage:
        subject = {
            "image": options.image_digest,
            "denoiser or space": repr([record_of(denoiser), sorted(request.items())]),
            "objective": objective.name,
        }
        source = problem.source
        work = fingerprint(
            [
                denoiser,
                sorted(request.items()),
                options.objective,
                earlier,
                source.evidence.noise,
                source.output.dtype,
                source.output.hot_pixels,
                source.aspect,
                *(
                    each
                    for each in (source.evidence.region, source.evidence.repeat, source.output.preserve)
                    if each is not None
                ),
            ]
        )
        store = Store(
            options.storage, options.study_name, subject, work, problem.sample.context.noise.sigma, notes
        )

    def rescore(params: Params) -> float:
        try:
            return evaluate(values | params)[0]
        except Exception:  # the denoiser is anyone's code
            return math.nan

    return bayes(
        space,
        values,
        maximise=objective.maximise,
        budget=options.budget or search.BAYES_BUDGET,
        seed=problem.sample.seed,
        sampler=options.sampler,
        store=store,
        rescore=rescore,
    )
