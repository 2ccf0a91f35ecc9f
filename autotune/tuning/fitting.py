"""Run one study: find one denoiser's best parameters on a sample."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.space import Choice, Space
from autotune.core.threads import thread_count
from autotune.core.types import Params
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import own_defaults, takes_user_dtype
from autotune.denoisers.chain import Chain, Stages
from autotune.denoisers.description import describe
from autotune.denoisers.ensemble import Ensemble
from autotune.objectives import probing_of
from autotune.objectives.base import Objective
from autotune.objectives.pseudo_reference import PseudoReference
from autotune.objectives.structure import SHARP, Sharpening
from autotune.prepare.step import changes_input
from autotune.search.bayes import Bayes, usual_budget
from autotune.search.line import LineSearch
from autotune.search.sampler import Sampler
from autotune.search.space import SearchSpace
from autotune.search.study import Optimizer, Study, Trial
from autotune.search.sweep import Sweep
from autotune.tuning import advice, studies
from autotune.tuning.blending import ConvexAggregation
from autotune.tuning.correction import correct_by_stein
from autotune.tuning.evaluator import Candidate, Evaluator
from autotune.tuning.fit import Baseline, Fit
from autotune.tuning.progress import showing_trials
from autotune.tuning.request import Options
from autotune.tuning.runtime import Runtime
from autotune.tuning.selection import Task, automatic_objective, choose_search, make_objective
from autotune.tuning.spaces import search_space

_CORRECTED_AT = 0.7  # of the budget: the search has found its valley, and can still move within it


class Search(NamedTuple):
    """A fit, with what is needed to assess it."""

    fit: Fit
    task: Task
    evidence: str | None  # by which its gain can be stated
    best: Candidate | None = None  # None if there was a `reason` not to search
    reason: Diagnostic | None = None
    study: Study | None = None
    evaluator: Evaluator | None = None


def fit_denoiser(denoiser: Denoiser, request: Space, task: Task, earlier: Stages = Stages()) -> Search:
    """`earlier` are the finished stages of a chain in which `denoiser` comes next."""
    problem = task.problem
    options = task.options
    context = problem.sample.context
    space = search_space(denoiser, request, context)
    search = choose_search(denoiser, space.ranges, options)
    if search == "bayes" and not options.sampler:
        space = search_space(denoiser, request, context, from_defaults=True)
    pipeline, complete = earlier.followed_by(denoiser)
    before = earlier.runner(context)
    objective = make_objective(_wanted_objective(denoiser, space, task), pipeline, task, before)
    notes = [objective.warning] if objective.warning else []

    def fit_at(params: Params) -> Fit:
        program = problem.source.program([problem.transform(pipeline, complete(params))])
        return Fit(denoiser.name, params, program, objective.name, objective.against, objective.maximize)

    evidence = _evidence(objective)
    if reason := _reason_not_to_search(denoiser, space, objective, task):
        fit = replace(fit_at(_weakest(space)), diagnostics=tuple(notes))
        return Search(fit, task, evidence, reason=reason)

    limits = options.limits
    runtime = Runtime(pipeline, problem, limits.max_runtime, complete) if limits.max_runtime else None
    is_ensemble = isinstance(denoiser, Ensemble) and bool(space) and not earlier.steps
    evaluator = Evaluator(denoiser, problem, objective, before=before, runtime=runtime, keeps_all=is_ensemble)
    if search == "bayes" and not (limits.budget or limits.deadline):
        limits = replace(limits, budget=usual_budget(space))
    store = None
    if options.storage or options.sampler:
        store, renamed = studies.open_store(denoiser, request, task, earlier, space, evaluator)
        notes += renamed
    study = Study(
        evaluator,
        space,
        maximize=objective.maximize,
        tolerance=objective.tolerance,
        limits=limits,
        callback=options.callback,
        workers=_workers(pipeline, options),
        store=store,
    )
    optimizer = ConvexAggregation(evaluator) if is_ensemble else _optimizer(search, objective, task)
    with showing_trials(study, denoiser.name, objective.name) if options.progress else nullcontext():
        best = _optimize(study, optimizer, evaluator, task, pipeline)
    if best is None:
        raise _nothing_worked(study, denoiser, task) from study.first_error

    fit = replace(
        fit_at(best.params),
        search=search,
        space=space,
        trials=tuple(study.trials),
        residuals=tuple(study.residuals),
        best=best,
        good_range=advice.good_range(study, best),
        tolerance=objective.tolerance(best.score),
        baseline=_baseline(denoiser, study, fit_at),
    )
    notes += advice.on_search(fit, study, denoiser, options)
    fit = replace(fit, diagnostics=tuple(notes))
    return Search(fit, task, evidence, evaluator.candidate(best.params), study=study, evaluator=evaluator)


def _wanted_objective(denoiser: Denoiser, space: SearchSpace, task: Task) -> Any:
    options = task.options
    if options.objective != "auto":
        return options.objective
    wanted = automatic_objective(denoiser, task.problem, len(space))
    # A study that an earlier release stored goes on under the objective that it began with.
    if wanted == "pseudo-reference" and studies.was_scored_by_sure(options):
        return "sure"
    return wanted


def _workers(pipeline: Denoiser, options: Options) -> int:
    parallel = options.parallel
    if parallel is None:
        is_timed = bool(options.limits.max_runtime)  # a timing needs the cores to itself
        parallel = pipeline.thread_safe and not options.runs_own_objective and not is_timed
    return thread_count() if parallel else 1


def _baseline(denoiser: Denoiser, study: Study, fit_at: Callable[[Params], Fit]) -> Baseline | None:
    """The denoiser's defaults, if it has one for everything that is searched, or else the user's start."""
    space = study.space
    defaults = space.defaults | own_defaults(denoiser)
    if defaults.keys() >= set(space.names):
        name = "the defaults"
        params = space.setting(defaults)
    elif space.given_start:
        name = "the starting values"
        params = space.given_start[0]
    else:
        return None
    return Baseline(name, params, fit_at(params).transform, study.trial_at(params))


def _optimizer(search: str, objective: Objective, task: Task) -> Optimizer:
    options = task.options
    # Only on request, since the trials of a batch depend on its size, and so on the machine.
    batch = thread_count() if options.parallel else 1
    if options.sampler:
        return Sampler(options.sampler, batch)
    if search == "bayes":
        return Bayes(options.seed, batch)
    if search == "line":
        return LineSearch(one_valley=objective.input_error is not None)
    return Sweep()


def _optimize(
    study: Study, optimizer: Optimizer, evaluator: Evaluator, task: Task, pipeline: Denoiser
) -> Trial | None:
    """Return the trial to use."""
    if isinstance(optimizer, ConvexAggregation):
        study.optimize(optimizer)
        return optimizer.choice or study.best
    if _is_corrected_by_stein(evaluator.objective, task):
        if isinstance(optimizer, Bayes):
            count = math.ceil(_CORRECTED_AT * (study.limits.budget or usual_budget(study.space)))
            study.optimize(replace(optimizer, pause_at=count))
        else:
            study.optimize(optimizer)
            count = len(study.trials)
        with study.interruptible():
            correct_by_stein(study, evaluator, task.scene, probing_of(pipeline), count)
    study.optimize(optimizer)
    return study.best


def _is_corrected_by_stein(objective: Objective, task: Task) -> bool:
    """Stein's estimate holds only where the denoiser is given plain noise."""
    prepared = task.problem.prepared
    if prepared and changes_input(prepared.steps):
        return False
    return task.options.objective == "auto" and isinstance(objective, PseudoReference)


def _evidence(objective: Objective) -> str | None:
    if objective.name == "repeat" and objective.is_blind_error:
        return "repeat"
    return "sure" if objective.is_blind_error else None


def _reason_not_to_search(
    denoiser: Denoiser, space: SearchSpace, objective: Objective, task: Task
) -> Diagnostic | None:
    if not task.options.may_decline:
        return None
    problem = task.problem
    needs_noise = _evidence(objective) == "sure" and not problem.prepared
    if needs_noise and not problem.sample.mean(problem.sample.variance):
        words = "No noise was found beyond what is named" if problem.steps else "No noise was found"
        return Diagnostic(words, "no-noise")
    is_free = bool(space) and task.options.objective == "auto" and not isinstance(denoiser, Chain)
    if is_free and isinstance(objective, Sharpening) and objective.blur < SHARP:
        return Diagnostic(
            f"The image is already sharp (its edges have a blur of {objective.blur:.1f} pixels; the "
            "objective 'qpro-sharpen' sharpens it anyway)",
            "already-sharp",
            blur=objective.blur,
        )
    return None


def _weakest(space: SearchSpace) -> Params:
    lowest = {
        name: values.values[0] if isinstance(values, Choice) else values.low
        for name, values in space.ranges.items()
    }
    setting = space.setting(lowest)
    if space.allows(setting):
        return setting
    return space.start[0] if space.start else space.allowed_settings(1)[0]


def _nothing_worked(study: Study, denoiser: Denoiser, task: Task) -> AutotuneError:
    if worked := [trial for trial in study.trials if not trial.error]:
        quickest = min(worked, key=lambda trial: trial.seconds)
        return AutotuneError(
            f"no setting of {denoiser.name} that was tried meets max_runtime=, which leaves it "
            f"{short(study.limits.max_runtime or 0, 3)} s: the quickest, {describe(quickest.params)}, takes "
            f"{short(quickest.seconds, 3)} s"
        )
    cause = study.trials[0].error if study.trials else "none that the sampler proposed was allowed"
    if task.problem.sample.cropped and takes_user_dtype(denoiser):
        cause = f"{cause} (it was given crops: pass crop=False if it needs the whole image)"
    return AutotuneError(f"every trial of {denoiser.name} failed: {cause}")
