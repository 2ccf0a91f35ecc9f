"""Say what a stored study is about, and open it. Optuna is imported only then."""

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.fingerprint import fingerprint
from autotune.core.space import Space
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import record_of
from autotune.denoisers.chain import Stages
from autotune.noise.model import NoiseModel
from autotune.objectives.full_reference import FullReference
from autotune.problems.source import Source
from autotune.search.space import SearchSpace
from autotune.tuning.evaluator import Evaluator
from autotune.tuning.request import Options
from autotune.tuning.selection import Task

if TYPE_CHECKING:
    from autotune.search.storage import Store


def image_digest(source: Source, crop: Any, objective: Any) -> str:
    """Studies of every release rely on this staying the same."""
    image = source.image
    noise = source.evidence.noise
    layout = source.layout
    if isinstance(noise, NoiseModel):
        given = f"{noise.sigma:.6g}"
    else:
        given = noise if isinstance(noise, str) else noise and f"{noise:.6g}"
    digest = hashlib.sha256(
        f"{image.shape} {image.dtype.name} {layout.axes} {layout.volume} {crop} {given}".encode()
    )
    uses_reference = isinstance(objective, FullReference) or objective in ("mse", "ssim")
    for pixels in [image, source.reference.pixels] if source.reference and uses_reference else [image]:
        digest.update(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def was_scored_by_sure(options: Options) -> bool:
    """Earlier releases scored every search by Stein's estimate, and their studies go on that way."""
    if not options.storage:
        return False
    from autotune.search.stored_study import stored_subject

    return stored_subject(options.storage, options.study_name).get("objective") == "sure"


def open_store(
    denoiser: Denoiser, request: Space, task: Task, earlier: Stages, space: SearchSpace, evaluator: Evaluator
) -> tuple["Store", list[str]]:
    """Return the store, and a warning if it is not the one that was named."""
    from autotune.search.storage import Store
    from autotune.search.stored_study import StoredStudy

    options = task.options
    objective = evaluator.objective
    source = task.problem.source
    if not options.storage:
        return Store.in_memory(space, objective.maximize), []
    subject = {
        "image": options.image_digest,
        "denoiser or space": repr([record_of(denoiser), sorted(request.items())]),
        "objective": objective.name,
    }
    # Studies of every release rely on this list. What a release adds goes in only where it is used.
    work = [
        denoiser,
        sorted(request.items()),
        options.objective,
        (earlier.followed_by(denoiser)[0], list(earlier.settings)) if earlier.steps else None,
        source.evidence.noise,
        source.output.dtype,
        source.output.hot_pixels,
        source.aspect,
    ]
    later = source.evidence.region, source.evidence.repeat, source.output.preserve, options.prepare
    work += [value for value in later if value is not None]
    if options.limits.max_runtime:  # the stored times are then those of the whole image
        subject["kind of timing"] = "whole image"
    noise = task.problem.sample.context.noise
    stored = StoredStudy(
        options.storage, options.study_name, subject, fingerprint(work), noise.sigma, objective.input_error
    )
    store, name = stored.open(space, objective.maximize, evaluator)
    if name == options.study_name:
        return store, []
    words = (
        f"The scores stored in the study {options.study_name!r} no longer hold, so its settings were scored "
        f"again and it goes on as {name!r}."
    )
    return store, [Diagnostic(words, "study-rescored", name=name)]
