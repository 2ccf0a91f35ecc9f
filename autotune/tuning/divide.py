"""Divide a request into single searches, by channel, denoiser and stage, and join their results."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.types import Array, Params
from autotune.denoisers.base import Denoiser, Unchanged
from autotune.denoisers.blend import Blend
from autotune.denoisers.calls import plan_search, run_frame
from autotune.denoisers.chain import Chain
from autotune.denoisers.composite import of_step
from autotune.objectives import NoStructureError
from autotune.objectives.base import Run
from autotune.recipes.recipe import Recipe, program_of
from autotune.tuning.findings import outcome_of
from autotune.tuning.members import tune_blend
from autotune.tuning.outcome import Outcome, of_channels
from autotune.tuning.problem import Problem
from autotune.tuning.request import Options
from autotune.tuning.result import Result
from autotune.tuning.source import Source
from autotune.tuning.trials import Earlier, run_trials
from autotune.tuning.verdict import transform_of


def by_channel(source: Source, options: Options, tune_channel: Callable[[Source, Options], Result]) -> Result:
    if "C" not in source.layout.axes:
        return tune_channel(source, options)
    results = []
    for index, channel in enumerate(source.channels()):
        try:
            results.append(tune_channel(channel, options.for_part(f"channel {index}")))
        except AutotuneError as error:
            raise type(error)(f"channel {index}: {error}") from error
    labelled = {f"channel {index}": result for index, result in enumerate(results)}
    outcome = Outcome(
        {label: result.params for label, result in labelled.items()},
        results[0].objective,
        results[0].search,
        trials=[trial for result in results for trial in result.trials],
        warnings=[
            f"In {label}: {message}" for label, result in labelled.items() for message in result.warnings
        ],
    )
    outcome = of_channels(outcome, [outcome_of(result) for result in results])
    recipe = Recipe(source.program([program_of(result.recipe).transforms[0] for result in results]))
    name = ", ".join(dict.fromkeys(result.denoiser for result in results))
    return Result(name, outcome, recipe, source, channels=results)


def compare(
    denoisers: list[Denoiser],
    requests: list[dict[str, Any]],
    source: Source,
    problem: Problem,
    options: Options,
) -> Result:
    """Tune each denoiser on the same sample, noise model and probe, and return the best."""
    if len(denoisers) == 1:
        return _tune(denoisers[0], requests[0], source, problem, options)
    if options.objective == "auto" and len({each.sharpens for each in denoisers}) > 1:
        raise AutotuneError("denoising and sharpening have no common default scale: name an objective")
    results, failures = [], []
    for index, (denoiser, request) in enumerate(zip(denoisers, requests, strict=True)):
        try:
            results.append(_tune(denoiser, request, source, problem, options.for_part(f"denoiser {index}")))
        except NoStructureError:
            raise
        except AutotuneError as error:
            failures.append(str(error))
    if not results:
        raise AutotuneError("; ".join(failures))
    results.sort(
        key=lambda result: -(result.score or 0) if outcome_of(result).maximise else result.score or 0
    )
    best = results[0]
    outcome = replace(
        outcome_of(best), warnings=[*best.warnings, *(f"Left out: {each}" for each in failures)]
    )
    return Result(best.denoiser, outcome, best.recipe, source, ranking=results, stages=best.stages)


def _tune(
    denoiser: Denoiser, request: Mapping[str, Any], source: Source, problem: Problem, options: Options
) -> Result:
    if isinstance(denoiser, Chain) and not denoiser.joint:
        return _by_stage(denoiser, request, source, problem, options)
    if isinstance(denoiser, Chain) and denoiser.sharpens and options.objective == "auto":
        staged = _by_stage(denoiser, request, source, problem, options.for_part("in turn"))
        if all(
            outcome_of(stage).unchanged
            for stage, step in zip(staged.stages, denoiser.steps.values(), strict=True)
            if step.sharpens
        ):
            return staged  # already sharp
    outcome = _search(denoiser, request, problem, options)
    recipe = _recipe(denoiser, outcome, problem)
    members = [Result(label, own, recipe, source) for label, own in outcome.members]
    return Result(denoiser.name, outcome, recipe, source, members=members)


def _by_stage(
    chain: Chain, request: Mapping[str, Any], source: Source, problem: Problem, options: Options
) -> Result:
    plan_search(chain, request, problem.sample.context)  # a misnamed parameter fails before any work
    steps: list[Denoiser] = []
    settings: list[Params] = []
    stages = []
    for label, step in chain.steps.items():
        earlier = (
            Earlier(Chain(*steps, step), _remembered(*_joined(steps, settings), problem), settings[:])
            if steps
            else None
        )
        outcome = _search(step, of_step(request, label), problem, options.for_part(label), earlier)
        steps.append(Unchanged() if outcome.unchanged else step)
        settings.append({} if outcome.unchanged else outcome.params)
        joined, params = _joined(steps, settings)
        unchanged = all(isinstance(each, Unchanged) for each in steps)
        recipe = _recipe(joined, replace(outcome, params=params, unchanged=unchanged), problem)
        stages.append(Result(step.name, outcome, recipe, source))
    # A stage that declined leaves the image, and so the gain, as the one before it had them.
    deciding = next((stage for stage in reversed(stages) if not outcome_of(stage).unchanged), stages[0])
    outcome = replace(
        outcome_of(deciding),
        params={
            f"{label}.{name}": value
            for label, stage in zip(chain.steps, stages, strict=True)
            for name, value in stage.params.items()
        },
        warnings=[f"In {stage.denoiser}: {message}" for stage in stages for message in stage.warnings],
    )
    return Result(chain.name, outcome, stages[-1].recipe, source, stages=stages)


def _joined(steps: list[Denoiser], settings: list[Params]) -> tuple[Chain, Params]:
    chain = Chain(*steps)
    pairs = zip(chain.steps, settings, strict=True)
    return chain, {f"{label}.{name}": value for label, params in pairs for name, value in params.items()}


def _remembered(chain: Chain, params: Params, problem: Problem) -> Run:
    """Run the finished stages once for each distinct input, not once for each trial."""
    outputs: dict[bytes, Array] = {}

    def run(frame: Array) -> Array:
        key = hashlib.sha256(frame.tobytes()).digest()
        if key not in outputs:
            outputs[key] = run_frame(chain, frame, problem.sample.context, params)
        return outputs[key]

    return run


def _recipe(denoiser: Denoiser, outcome: Outcome, problem: Problem) -> Recipe:
    return Recipe(problem.source.program([transform_of(denoiser, outcome, problem)]))


def _search(
    denoiser: Denoiser,
    request: Mapping[str, Any],
    problem: Problem,
    options: Options,
    earlier: Earlier | None = None,
) -> Outcome:
    if isinstance(denoiser, Blend):
        return tune_blend(denoiser, request, problem, options, earlier)
    return run_trials(denoiser, request, problem, options, earlier)
