"""Run one search: find one denoiser's best parameters on a sample."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotune import objectives, search
from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Space
from autotune.core.types import Array, Params
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import plan_search, run_frame, takes_user_dtype
from autotune.denoisers.chain import Chain
from autotune.denoisers.ensemble import Ensemble
from autotune.objectives import Objective
from autotune.objectives.base import Run
from autotune.objectives.sharpening import SharpeningTest
from autotune.objectives.structure import SHARP, Sharpening
from autotune.search.line import line
from autotune.search.loop import Loop, Trial
from autotune.search.sweep import sweep
from autotune.tuning.advice import curve_warnings, good_range
from autotune.tuning.blend_weights import Candidate, Mixer
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Problem
from autotune.tuning.request import Options
from autotune.tuning.studies import bayesian_search
from autotune.tuning.verdict import decline, judge


class Earlier(NamedTuple):
    """The finished steps of a chain."""

    pipeline: Denoiser  # those steps, and the one being tuned
    run: Run
    settings: list[Params]


class _Evaluator:
    """Scores settings, and keeps the output of the best so far."""

    def __init__(self, denoiser: Denoiser, problem: Problem, objective: Objective, prepare: Run) -> None:
        self._denoiser, self._problem, self._objective, self._prepare = denoiser, problem, objective, prepare
        self._lock = threading.Lock()
        self._leader: Candidate | None = None
        self.mixer: Mixer | None = None
        self.sharpened = False
        unknown = (
            takes_user_dtype(denoiser) and not denoiser.sharpens and objective.name in ("sure", "repeat")
        )
        self._sharpens = SharpeningTest(problem.sample.filled, problem.sample.counted) if unknown else None

    def __call__(self, params: Params) -> tuple[float, dict[str, float]]:
        found, loss = self._assess(params), self._objective.loss
        with self._lock:
            if self._leader is None or not loss(self._leader.error) < loss(found.error):
                self._leader = found
        return found.error, self._problem.metrics(found.output)

    def details(self, params: Params) -> Candidate:
        """The best trial may be a stored one, which is run again."""
        return self._leader if self._leader and self._leader.params is params else self._assess(params)

    def _assess(self, params: Params) -> Candidate:
        sample = self._problem.sample

        @sample.constrained
        def run(frame: Array) -> Array:
            return run_frame(self._denoiser, self._prepare(frame), sample.context, params)

        if self.mixer and self.mixer.mixture and params == self.mixer.mixture.params:
            return self.mixer.mixture._replace(params=params)
        output = run(sample.image)
        self.sharpened |= bool(self._sharpens and self._sharpens(output))
        if isinstance(self._objective, objectives.Sure):
            found = Candidate(params, output, *self._objective.assess(output, run))
        else:
            found = Candidate(params, output, self._objective.score(output, run), None)
        if self.mixer:
            self.mixer.add(found)
        return found


def run_trials(
    denoiser: Denoiser,
    request: Mapping[str, Any],
    problem: Problem,
    options: Options,
    earlier: Earlier | None = None,
    *,
    judged: bool = True,
) -> Outcome:
    sample = problem.sample
    space, values = plan_search(denoiser, request, sample.context)
    pipeline, prepare = earlier[:2] if earlier else (denoiser, np.asarray)
    objective, notes = objective_for(denoiser, pipeline, problem, options, prepare)
    if judged and (reason := _reason_to_do_nothing(denoiser, bool(space), objective, problem, options)):
        outcome = Outcome(values | _weakest(space), objective.name, warnings=notes)
        decline(outcome, objective, problem, reason)
        return outcome
    evaluate = _Evaluator(denoiser, problem, objective, prepare)
    if isinstance(denoiser, Ensemble) and space and not earlier and objective.input_error is not None:
        variance = objective.variance if isinstance(objective, objectives.Sure) else None
        evaluate.mixer = Mixer(sample, objective.input_error, variance, hurried=True)
    name = "sweep" if isinstance(denoiser, Ensemble) else search.choose(options.search, space, options.budget)
    if options.search not in ("auto", name) and not (options.storage or options.sampler):
        notes.append(
            f"{denoiser.name} weighs a fixed set of candidates, so the {options.search} search was not used."
        )
    parallel = pipeline.thread_safe and not callable(options.objective)
    loop = Loop(
        evaluate,
        fixed=values,
        budget=options.budget,
        deadline=options.deadline,
        callback=options.callback,
        parallel=parallel if options.parallel is None else options.parallel,
    )
    if name == "bayes":
        before = earlier and (earlier.pipeline, earlier.settings)
        loop.run(
            bayesian_search(
                denoiser,
                request,
                problem,
                options,
                objective=objective,
                earlier=before,
                evaluate=evaluate,
                notes=notes,
            )
        )
    elif options.storage or options.sampler:
        raise AutotuneError(
            "storage and sampler serve the bayes search: name a denoiser with parameters for it"
        )
    elif name == "line":
        loop.run(line(*next(iter(space.items())), objective))
    else:
        loop.run(sweep(space, options.budget))
    if evaluate.mixer:
        loop.run(evaluate.mixer.search())
        _time_the_mixture(loop.trials)
    worked = [trial for trial in loop.trials if not trial.error]
    if not worked:
        hint = " (it was given crops: pass crop=False if it needs the whole image)"
        cause = f"{loop.trials[0].error}{hint if sample.cropped and takes_user_dtype(denoiser) else ''}"
        raise AutotuneError(f"every trial of {denoiser.name} failed: {cause}") from loop.first_error
    best = min(worked, key=lambda trial: objective.loss(trial.score))
    if evaluate.mixer:
        best = next((trial for trial in worked if trial.params == evaluate.mixer.choice), best)
    outcome = Outcome(best.params, objective.name, name, objective.maximise, space, loop.trials, best, notes)
    outcome.warnings += curve_warnings(loop.trials, best, space, objective)
    outcome.good_range = good_range(worked, best, space, objective)
    details = outcome.details = evaluate.details(best.params)
    if not judged:
        return outcome
    judge(
        outcome, details.output, details.divergence, objective, problem, guarded=options.objective == "auto"
    )
    if evaluate.sharpened and outcome.errors:
        outcome.errors = outcome.gain = outcome.terms = None
        outcome.warnings.insert(
            0,
            f"{denoiser.name} sharpens, but it was scored against the blurred scene, so its "
            "parameters are not to be trusted and no gain is stated. Give the blur that it undoes, as "
            "forward= or psf=.",
        )
    return outcome


def _time_the_mixture(trials: list[Trial]) -> None:
    """It was put together from the candidates' outputs, but running it costs what they all do."""
    parts = [part | {"weight": 1.0} for part in trials[-1].params["blend"]]
    trials[-1] = replace(
        trials[-1], seconds=sum(each.seconds for each in trials if each.params["blend"][0] in parts)
    )


def _reason_to_do_nothing(
    denoiser: Denoiser, searched: bool, objective: Objective, problem: Problem, options: Options
) -> str | None:
    if isinstance(objective, objectives.Sure) and not objective.input_error:
        return "No noise was found" + " beyond what is named" * bool(problem.steps)
    free_to_refuse = searched and options.objective == "auto" and not isinstance(denoiser, Chain)
    if free_to_refuse and isinstance(objective, Sharpening) and objective.blur < SHARP:
        return (
            f"The picture is already sharp (its edges have a blur of {objective.blur:.1f} pixels; the "
            "objective 'qpro-sharpen' sharpens it anyway)"
        )
    return None


def _weakest(space: Space) -> Params:
    return {name: each.values[0] if isinstance(each, Choice) else each.low for name, each in space.items()}


def objective_for(
    step: Denoiser, pipeline: Denoiser, problem: Problem, options: Options, prepare: Run
) -> tuple[Objective, list[str]]:
    sample, wanted = (
        problem.sample,
        objectives.for_denoiser(options.objective, step, bool(problem.source.repeats)),
    )
    if wanted == "mse" and problem.reference:
        return objectives.SquaredError(sample, problem.reference.pixels, problem.source.output_dtype), []
    try:
        before = prepare(sample.filled) if wanted == "qpro-sharpen" else sample.filled
        objective = objectives.build(wanted, sample, pipeline, before=before, maximise=options.maximise)
    except objectives.NoStructureError as error:
        if not sample.context.noise.sigma:
            raise
        return objectives.Sure(sample, pipeline), [
            f"{str(error).capitalize()}, so estimated risk (sure) chose instead."
        ]
    return objective, [objective.warning] if objective.warning else []
