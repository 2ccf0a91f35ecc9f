"""Divide a request into single searches, by channel, denoiser, stage and member, and join their results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from autotune.assessment.assessment import Assessment
from autotune.core.diagnostics import Diagnostic, code_of, within
from autotune.core.errors import AutotuneError
from autotune.core.space import Space
from autotune.core.types import Params
from autotune.denoisers.base import Denoiser, Unchanged
from autotune.denoisers.blend import WEIGHTS, Blend
from autotune.denoisers.chain import Chain, Stages
from autotune.denoisers.composite import labelled
from autotune.image.appearance import check_single_channel
from autotune.objectives import NoStructureError
from autotune.problems.source import Source
from autotune.recipes.transform import Transform
from autotune.search.study import Trial
from autotune.tuning.blending import mixed
from autotune.tuning.conclusion import concluded
from autotune.tuning.fit import Fit
from autotune.tuning.fitting import Search, fit_denoiser
from autotune.tuning.preparation import fit_with_or_without_steps
from autotune.tuning.request import Options
from autotune.tuning.result import Result, assessment_of, fit_of
from autotune.tuning.selection import Task, automatic_objective, make_objective
from autotune.tuning.spaces import of_part, search_space

_NEVER = 1e3  # times the input's error, which keeps it out of a blend


def by_channel(
    source: Source,
    options: Options,
    tune_channel: Callable[[Source, Options], Result],
    wanted: Sequence[Any] | None = None,
) -> Result:
    """`wanted` are the channels to denoise, by number or name; by default all."""
    if "C" not in source.layout.axes:
        check_single_channel(source.layout, source.appearance, wanted)
        return tune_channel(source, options)
    channels = source.channels()
    chosen = source.appearance.chosen(wanted, len(channels)) if wanted else set(range(len(channels)))
    if max_runtime := options.limits.max_runtime:
        options = replace(options, limits=replace(options.limits, max_runtime=max_runtime / len(chosen)))
    results = []
    tuned = {}
    labels = source.appearance.labels(len(channels))
    for index, (label, channel) in enumerate(zip(labels, channels, strict=True)):
        if index not in chosen:
            results.append(_copied(channel))
            continue
        try:
            tuned[label] = tune_channel(channel, options.for_part(f"channel {index}"))
        except AutotuneError as error:
            raise type(error)(f"{label}: {error}") from error
        results.append(tuned[label])
    fits = [fit_of(result) for result in tuned.values()]
    fit = Fit(
        ", ".join(dict.fromkeys(own.denoiser for own in fits)),
        {f"channel {index}": result.params for index, result in enumerate(results)},
        source.program([fit_of(result).transform for result in results]),
        fits[0].objective,
        fits[0].against,
        search=fits[0].search,
        trials=tuple(trial for own in fits for trial in own.trials),
        diagnostics=tuple(
            within(label, words) for label, result in tuned.items() for words in result.warnings
        ),
    )
    assessment = Assessment.of_channels([assessment_of(result) for result in tuned.values()])
    return Result(fit, assessment, source, channels=results)


def _copied(channel: Source) -> Result:
    transform = Transform.copying()
    fit = Fit(transform.denoiser.name, {}, channel.program([transform]), "none", declined=True)
    return Result(fit, Assessment(), channel)


def compare(denoisers: list[Denoiser], requests: list[Space], task: Task) -> Result:
    """Tune each denoiser on the same sample, noise model and probe, and return the best."""
    if len(denoisers) == 1:
        return _tune(denoisers[0], requests[0], task)
    if task.options.objective == "auto" and len({denoiser.sharpens for denoiser in denoisers}) > 1:
        raise AutotuneError("denoising and sharpening have no common default scale: name an objective")
    results = []
    failures = []
    for index, (denoiser, request) in enumerate(zip(denoisers, requests, strict=True)):
        try:
            results.append(_tune(denoiser, request, task.for_part(f"denoiser {index}")))
        except NoStructureError:
            raise
        except AutotuneError as error:
            failures.append(str(error))
    if not results:
        raise AutotuneError("; ".join(failures))
    results.sort(key=_loss)
    best = results[0]
    left_out = [Diagnostic(f"Left out: {failure}", "left-out") for failure in failures]
    fit = replace(fit_of(best), diagnostics=(*fit_of(best).diagnostics, *left_out))
    return Result(fit, assessment_of(best), task.problem.source, ranking=results, stages=best.stages)


def _loss(result: Result) -> float:
    score = result.score or 0
    return -score if fit_of(result).maximize else score


def _tune(denoiser: Denoiser, request: Space, task: Task) -> Result:
    if isinstance(denoiser, Chain) and not denoiser.joint:
        return _by_stage(denoiser, request, task)
    if isinstance(denoiser, Chain) and denoiser.sharpens and task.options.objective == "auto":
        staged = _by_stage(denoiser, request, task.for_part("in turn"))
        pairs = zip(staged.stages, denoiser.steps.values(), strict=True)
        if all(fit_of(stage).declined for stage, step in pairs if step.sharpens):
            return staged  # already sharp
    if isinstance(denoiser, Blend) and WEIGHTS not in request:
        search = _by_member(denoiser, request, task, Stages())
    else:
        search = fit_with_or_without_steps(denoiser, request, task)
    return Result(*concluded(search), task.problem.source)


def _by_stage(chain: Chain, request: Space, task: Task) -> Result:
    source = task.problem.source
    whole = search_space(chain, request, task.problem.sample.context)
    earlier = Stages(in_chain=True)
    params: Params = {}
    stages = []
    for label, step in chain.steps.items():
        own = of_part(request, whole, label, params)
        if isinstance(step, Blend) and WEIGHTS not in own:
            search = _by_member(step, own, task.for_part(label), earlier)
        else:
            search = fit_denoiser(step, own, task.for_part(label), earlier)
        fit, assessment = concluded(search)
        earlier = earlier.then(Unchanged(), {}) if fit.declined else earlier.then(step, fit.params)
        if not all(isinstance(done, Unchanged) for done in earlier.steps):
            fit = replace(fit, program=source.program([task.problem.transform(*earlier.joined())]))
        params |= labelled(fit.params, label)
        stages.append(Result(fit, assessment, source))
    # A stage that declined leaves the image, and so the gain, as the one before it had them.
    deciding = next((stage for stage in reversed(stages) if not fit_of(stage).declined), stages[0])
    fit = replace(
        fit_of(deciding),
        denoiser=chain.name,
        params=params,
        program=fit_of(stages[-1]).program,
        diagnostics=tuple(within(stage.denoiser, words) for stage in stages for words in stage.warnings),
    )
    return Result(fit, replace(assessment_of(deciding), diagnostics=()), source, stages=stages)


def _by_member(blend: Blend, request: Space, task: Task, earlier: Stages) -> Search:
    """Tune each member of a blend by itself, under one objective, and then their weights."""
    problem = task.problem
    options = task.options
    if options.limits.max_runtime:
        raise AutotuneError("max_runtime= cannot be shared among a Blend's members: compare them as a list")
    whole = search_space(blend, request, problem.sample.context)
    pipeline, complete = earlier.followed_by(blend)
    wanted = automatic_objective(blend, problem, 1) if options.objective == "auto" else options.objective
    task_of_members = task.with_options(objective=wanted)
    objective = make_objective(wanted, pipeline, task_of_members, earlier.runner(problem.sample.context))
    if objective.input_error is None:
        raise AutotuneError(
            f"a Blend is weighed by squared error: use the objective 'auto', 'sure' or 'mse', "
            f"not {objective.name}"
        )
    params: Params = {}
    members = {}
    for label, member in blend.steps.items():
        own = of_part(request, whole, label, params)
        members[label] = fit_denoiser(member, own, task_of_members.for_part(label), earlier)
        params |= labelled(members[label].fit.params, label)
    params[WEIGHTS] = dict.fromkeys(blend.steps, 0.0)
    trials = [
        replace(trial, params=labelled(trial.params, label))
        for label, own in members.items()
        for trial in own.fit.trials
    ]
    best = None
    candidates = [own.best for own in members.values() if own.best]
    if candidates:  # or there is no noise
        input_error = objective.input_error
        if earlier.steps:  # the untouched input is no longer on offer
            input_error *= _NEVER
        weights, best = mixed(candidates, problem.sample, input_error)
        params[WEIGHTS] = dict(zip(blend.steps, weights, strict=True))
        trials.append(Trial(params, best.score, problem.metrics(best.output), best.seconds))
    fit = Fit(
        blend.name,
        params,
        problem.source.program([problem.transform(pipeline, complete(params))]),
        objective.name,
        objective.against,
        search="sweep",
        trials=tuple(trials),
        best=trials[-1] if trials else None,
        members=tuple(replace(own.fit, denoiser=label) for label, own in members.items()),
        diagnostics=tuple(
            within(label, words)
            for label, own in members.items()
            for words in own.fit.diagnostics
            if code_of(words) != "flat"
        ),
    )
    return members[label]._replace(fit=fit, task=task, best=best, study=None, evaluator=None)
