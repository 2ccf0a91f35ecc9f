"""Find one denoiser's best parameters on a sample."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from autotune import objectives, search
from autotune._advice import curve_warnings, good_range
from autotune._denoiser import Blend, Denoiser
from autotune._errors import AutotuneError
from autotune._mixing import Mixer
from autotune._pixels import cast, has_impulses
from autotune._reference import Reference
from autotune._sample import Sample
from autotune._space import Choice, Space
from autotune._types import Array, Params
from autotune.objectives import Objective
from autotune.objectives.base import Run
from autotune.search.line import line
from autotune.search.loop import Loop, Search, Trial
from autotune.search.sweep import sweep


@dataclass(frozen=True)
class Options:
    """How to search, as the caller of `tune` asked."""

    objective: Any
    maximise: bool
    search: str
    budget: int | None
    deadline: float | None
    callback: Callable[[Trial], Any] | None
    parallel: bool | None
    sampler: Any
    storage: Any
    study_name: str
    fingerprint: str


@dataclass(eq=False)
class Problem:
    """A sample, and the measures that are recorded beside every trial."""

    sample: Sample
    reference: Reference | None  # cut like the sample

    @cached_property
    def _recorded(self) -> list[Objective]:
        return objectives.recorded(self.sample)

    def metrics(self, output: Array) -> dict[str, float]:
        values = {}
        for objective in self._recorded:
            try:
                values[objective.name] = objective.score(output, np.asarray)
            except AutotuneError:  # every patch has a missing pixel
                values[objective.name] = math.nan
        if self.reference:
            stored = np.where(self.sample.counted[..., None], cast(output, self.sample.context.dtype), np.nan)
            values["mse"] = self.reference.squared_error(stored)
            values["psnr"] = self.reference.psnr(values["mse"])
            values["ssim"] = self.reference.ssim([self.reference.pixels], [stored])
        return values


@dataclass
class Outcome:
    """What a search found."""

    params: Params
    objective: str
    search: str = "none"
    maximise: bool = False
    space: Space = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    best: Trial | None = None
    warnings: list[str] = field(default_factory=list)
    good_range: tuple[float, float] | None = None
    errors: tuple[float, float] | None = None  # estimated, before and after
    unchanged: bool = False  # the input is better left alone


def optimise(
    denoiser: Denoiser,
    request: Mapping[str, Any],
    problem: Problem,
    options: Options,
    earlier: tuple[Denoiser, Run] | None = None,
) -> Outcome:
    """In a chain, `earlier` is the chain up to this step, and the run of the steps before it."""
    sample = problem.sample
    space, values = denoiser._plan(request, sample.context)
    pipeline, prepare = earlier or (denoiser, np.asarray)
    objective, notes = _objective(denoiser, pipeline, problem, options, prepare)
    if isinstance(objective, objectives.Sure) and not objective.input_error:
        weakest = {
            name: each.values[0] if isinstance(each, Choice) else each.low for name, each in space.items()
        }
        notes.append("No noise was found, so the image is unchanged.")
        return Outcome(values | weakest, objective.name, warnings=notes, errors=(0.0, 0.0), unchanged=True)
    mixer = None
    if isinstance(denoiser, Blend) and space and not earlier and objective.input_error is not None:
        mixer = Mixer(sample, objective.input_error)

    def evaluate(params: Params) -> tuple[float, dict[str, float]]:
        def run(frame: Array) -> Array:
            return denoiser._run(prepare(frame), sample.context, params)

        if mixer and mixer.mixture and params == mixer.mixture.params:
            return mixer.mixture.error, problem.metrics(mixer.mixture.output)
        output = run(sample.image)
        score = objective.score(output, run)
        if mixer:
            mixer.add(params, output, score)
        return score, problem.metrics(output)

    name = "sweep" if isinstance(denoiser, Blend) else search.choose(options.search, space, options.budget)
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
        loop.run(
            _bayes(
                space, values, repr([denoiser._record, sorted(request.items())]), objective, sample, options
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
    if mixer:
        loop.run(mixer.search())
    worked = [trial for trial in loop.trials if not trial.error]
    if not worked:
        hint = " (it was given crops: pass crop=False if it needs the whole image)"
        cause = f"{loop.trials[0].error}{hint if sample.cropped and denoiser._takes_user_dtype else ''}"
        raise AutotuneError(f"every trial of {denoiser.name} failed: {cause}") from loop.first_error
    best = min(worked, key=lambda trial: objective.loss(trial.score))
    outcome = Outcome(best.params, objective.name, name, objective.maximise, space, loop.trials, best, notes)
    outcome.warnings += curve_warnings(loop.trials, best, space, objective)
    outcome.good_range = good_range(worked, best, space, objective)
    if isinstance(objective, objectives.Sure):
        _weigh_against_input(outcome, best.score, objective.input_error, sample, options.objective == "auto")
    return outcome


def _objective(
    step: Denoiser, pipeline: Denoiser, problem: Problem, options: Options, prepare: Run
) -> tuple[Objective, list[str]]:
    sample, wanted = problem.sample, objectives.for_denoiser(options.objective, step)
    if wanted == "mse" and problem.reference:
        return objectives.SquaredError(sample, problem.reference.pixels), []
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


def _bayes(
    space: Space, start: Params, setup: str, objective: Objective, sample: Sample, options: Options
) -> Search:
    from autotune.search.bayes import bayes
    from autotune.search.storage import Store

    subject = {"image": options.fingerprint, "denoiser or space": setup, "objective": objective.name}
    return bayes(
        space,
        start,
        maximise=objective.maximise,
        budget=options.budget or search.BAYES_BUDGET,
        seed=sample.seed,
        sampler=options.sampler,
        store=Store(options.storage, options.study_name, subject) if options.storage else None,
    )


def _weigh_against_input(outcome: Outcome, risk: float, noise: float, sample: Sample, guarded: bool) -> None:
    rounding = 0.0 if sample.context.dtype.kind == "f" else 1 / 12
    # The estimate has an error of its own, and can fall below zero when the gain is large.
    outcome.errors = noise, max(risk, 1e-3 * noise) + rounding
    if has_impulses(sample.filled, sample.context.noise.sigma):
        outcome.warnings.append(
            "The image has salt-and-pepper noise, which risk cannot judge: "
            "use the denoiser 'median' with the objective 'j-invariant'."
        )
    elif math.sqrt(noise) < 0.01 * sample.contrast:
        outcome.warnings.append(
            "The image has little or no noise (under 1% of its range), so it changes little."
        )
    elif rounding > max(risk, 0):
        outcome.warnings.append(
            "Rounding to whole numbers loses much of the gain: convert the image to floats."
        )
    if outcome.errors[1] < noise:
        return
    if guarded:
        outcome.warnings.append("No setting is estimated to improve on the input, so the image is unchanged.")
        outcome.errors, outcome.unchanged = (noise, noise), True
    else:
        outcome.warnings.append("The best setting found is estimated to be no better than the input.")
