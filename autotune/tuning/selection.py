"""Choose the objective and the optimizer for one search."""

import math
from dataclasses import dataclass, replace
from typing import Any

from autotune import objectives
from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Ranges, numeric_axis, size
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import takes_user_dtype, uses_stack
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.ensemble import Ensemble
from autotune.objectives.base import Objective, Run
from autotune.objectives.full_reference import Comparison, FullReference, Ssim, Target
from autotune.objectives.measures import SquaredError
from autotune.objectives.sure import Sure
from autotune.prepare.kinds import KINDS
from autotune.prepare.step import Separation
from autotune.problems.problem import Problem, make_problem
from autotune.problems.source import Source
from autotune.search.bayes import LEAST_BUDGET
from autotune.tuning.request import Options
from autotune.tuning.scene import SceneEstimate


@dataclass(frozen=True)
class Task:
    """A problem, and how the user asked for it to be searched."""

    problem: Problem
    options: Options
    scene: SceneEstimate  # shared by all searches on one channel

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "Task":
        return cls(problem, options, SceneEstimate(problem))

    def for_part(self, part: str) -> "Task":
        return replace(self, options=self.options.for_part(part))

    def with_options(self, **changes: Any) -> "Task":
        return replace(self, options=replace(self.options, **changes))

    def without_steps(self) -> "Task":
        return replace(self, problem=self.problem.without_steps())


def task_for(source: Source, denoisers: list[Denoiser], options: Options) -> Task:
    """Decide one channel's noise, and cut its sample to suit these denoisers."""
    deep = any(uses_stack(denoiser, source.layout) for denoiser in denoisers)
    # Someone's temporal filter may look far back, so it needs long runs, whose first frames do not count.
    is_temporal = (
        source.layout.volume and source.layout.depth == "T" and any(map(takes_user_dtype, denoisers))
    )
    deconvolves = any(isinstance(denoiser, Deconvolution) for denoiser in denoisers)
    # A blur that is to be undone must stay linear.
    without = [kind.name for kind in KINDS if deconvolves and not issubclass(kind, Separation)]
    if is_temporal:
        source = replace(source, warms_up=True)
    problem = make_problem(source, options.crop, options.seed, without, deep or is_temporal, deconvolves)
    task = Task.of(problem, options)
    return task.without_steps() if options.prepare is False else task


def automatic_objective(denoiser: Denoiser, problem: Problem, searched: int) -> str:
    """Say what "auto" comes to, for a search of so many parameters."""
    if denoiser.sharpens:  # risk is the distance to the blurred scene, so it cannot judge sharpening
        return "qpro-sharpen"
    if isinstance(denoiser, Deconvolution):
        return "sure"
    if problem.source.repeats:
        return "repeat"
    # Stein's estimate needs plain noise and two calls a trial, and a long search finds its errors.
    return "pseudo-reference" if problem.prepared or searched > 1 else "sure"


def make_objective(wanted: Any, pipeline: Denoiser, task: Task, before: Run) -> Objective:
    """`before` runs the stages of a chain that precede the one being tuned."""
    problem = task.problem
    sample = task.problem.sample
    if isinstance(wanted, FullReference):
        return Comparison(sample, wanted, _target(task))
    if wanted == "ssim":
        return Ssim(sample, _target(task))
    if wanted == "pseudo-reference":
        return task.scene.objective(problem, as_risk=task.options.objective == "auto")
    if wanted == "mse" and problem.reference:
        return SquaredError(sample, problem.reference.pixels, problem.source.output_dtype)
    try:
        given = before(sample.filled) if wanted == "qpro-sharpen" else sample.filled
        return objectives.build(wanted, sample, pipeline, before=given, maximize=task.options.maximize)
    except objectives.NoStructureError as error:
        if not sample.context.noise.sigma:
            raise
        fallback = Sure(sample, objectives.probing_of(pipeline))
        words = f"{str(error).capitalize()}, so estimated risk (sure) chose instead."
        fallback.warning = Diagnostic(words, "no-structure")
        return fallback


def _target(task: Task) -> Target:
    if reference := task.problem.reference:
        return Target(reference.pixels, "the reference", reference.peak, task.problem.source.output_dtype)
    return task.scene.target()


def choose_search(denoiser: Denoiser, ranges: Ranges, options: Options) -> str:
    search = "sweep" if isinstance(denoiser, Ensemble) or not ranges else options.search
    if search == "line" and numeric_axis(ranges) is None:
        raise AutotuneError(
            f"the line search takes one numeric parameter, not {', '.join(ranges)}: use bayes or sweep"
        )
    if search != "bayes" and (options.storage or options.sampler):
        raise AutotuneError(
            "storage and sampler serve the bayes search: name a denoiser with parameters for it"
        )
    if search != "auto":
        return search
    is_listed = all(isinstance(values, Choice) for values in ranges.values())
    if numeric_axis(ranges) and not is_listed:
        return "line"
    if math.prod(map(size, ranges.values())) <= (options.limits.budget or LEAST_BUDGET):
        return "sweep"
    return "line" if numeric_axis(ranges) else "bayes"
