"""Tune a `Blend`: each member by itself, and then their weights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Params
from autotune.denoisers.blend import WEIGHTS, Blend
from autotune.denoisers.composite import of_step
from autotune.objectives.sure import Sure
from autotune.search.loop import Trial
from autotune.tuning.blend_weights import Mixer
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Problem
from autotune.tuning.request import Options
from autotune.tuning.trials import Earlier, objective_for, run_trials
from autotune.tuning.verdict import judge

_NEVER = 1e3


def tune_blend(
    blend: Blend, request: Mapping[str, Any], problem: Problem, options: Options, earlier: Earlier | None
) -> Outcome:
    if WEIGHTS in request:
        return run_trials(blend, request, problem, options, earlier)
    blend.plan_search(request, problem.sample.context)  # a misnamed parameter fails before any work
    pipeline, before = earlier[:2] if earlier else (blend, np.asarray)
    objective, _ = objective_for(blend, pipeline, problem, options, before)
    if objective.input_error is None:
        raise AutotuneError(
            "a Blend is weighed by squared error: use the objective 'auto', 'sure' or 'mse', not "
            f"{objective.name}"
        )
    # After an earlier step, the untouched input is not on offer.
    input_error = objective.input_error * (_NEVER if earlier else 1)
    mixer = Mixer(problem.sample, input_error, objective.variance if isinstance(objective, Sure) else None)
    params: Params = {}
    outcome = Outcome(params, objective.name, "sweep")
    for label, member in blend.steps.items():
        own = run_trials(member, of_step(request, label), problem, options.for_part(label), earlier)
        params |= {f"{label}.{name}": value for name, value in own.params.items()}
        outcome.members.append((label, own))
        outcome.trials += [
            replace(trial, params={f"{label}.{name}": value for name, value in trial.params.items()})
            for trial in own.trials
        ]
        outcome.warnings += [
            f"In {label}: {message}" for message in own.warnings if "failed" in message or "bound" in message
        ]
        if own.details:
            mixer.add(own.details._replace(params={"blend": [{"method": label, "weight": 1.0}]}))
    params[WEIGHTS] = dict.fromkeys(blend.steps, 0.0)
    if not (mixture := mixer.best()):
        return replace(own, params=params)  # there is no noise
    params[WEIGHTS] |= {part["method"]: part["weight"] for part in mixture.params["blend"]}
    outcome.best = Trial(params, mixture.error, problem.metrics(mixture.output))
    outcome.trials.append(outcome.best)
    outcome.details = mixture
    judge(
        outcome, mixture.output, mixture.divergence, objective, problem, guarded=options.objective == "auto"
    )
    return outcome
