"""What the curve of trials says about how far to trust its best point."""

import numpy as np

from autotune.core.numbers import short
from autotune.core.space import Choice, Float, Space, numeric_axis, position_of
from autotune.denoisers.calls import takes_user_dtype
from autotune.objectives.base import Objective
from autotune.prepare.flux import Flux
from autotune.recipes.transform import Transform
from autotune.search.loop import Trial
from autotune.tuning.problem import Problem


def curve_warnings(trials: list[Trial], best: Trial, space: Space, objective: Objective) -> list[str]:
    warnings = []
    if failed := [trial for trial in trials if trial.error]:
        warnings.append(f"{len(failed)} of {len(trials)} trials failed and were skipped: {failed[0].error}")
    scores = [trial.score for trial in trials if not trial.error]
    if "blend" in best.params or len(scores) < 2:
        return warnings
    if np.ptp(scores) <= objective.tolerance(best.score) / 2:
        return [*warnings, f"The curve is flat: {objective.name} hardly changes with {', '.join(space)}."]
    for name, values in space.items():
        if isinstance(values, Choice):
            if numeric_axis(space) is None or len(values.values) < 3:
                continue
            position = (best.params[name] - min(values.values)) / (np.ptp(values.values) or 1)
            near = 0.0
        else:
            position, near = position_of(values, best.params[name]), 0.02 * isinstance(values, Float)
        if min(position, 1 - position) <= near:
            side = "lower" if position < 0.5 else "upper"
            advice = " A wider range may do better." if best.params[name] else ""  # 0 is "off"
            warnings.append(
                f"The best {name}, {short(best.params[name])}, lies on the {side} bound of its range.{advice}"
            )
    return warnings


def good_range(
    trials: list[Trial], best: Trial, space: Space, objective: Objective
) -> tuple[float, float] | None:
    """Return the span of a single parameter that scores about as well as the best trial."""
    if (name := numeric_axis(space)) is None:
        return None
    values = space[name]
    limit = objective.tolerance(best.score) ** 0.5
    ordered = sorted(trials, key=lambda trial: trial.params[name])
    ends = []
    for side in (ordered[ordered.index(best) :: -1], ordered[ordered.index(best) :]):
        # Near a minimum the root of the excess is linear in the parameter.
        heights = np.sqrt([abs(trial.score - best.score) for trial in side])
        last = int(np.argmax([*(heights > limit), True])) - 1
        end = side[last].params[name]
        if isinstance(values, Float) and last + 1 < len(side):
            share = (limit - heights[last]) / (heights[last + 1] - heights[last])
            end = _between(end, side[last + 1].params[name], share, values.log)
        ends.append(end)
    return ends[0], ends[1]


def _between(start: float, stop: float, share: float, log: bool) -> float:
    return float(start * (stop / start) ** share if log else start + (stop - start) * share)


def on_steps(transform: Transform) -> list[str]:
    messages = [advice for step in transform.steps if (advice := step.advice())]
    if any(isinstance(step, Flux) for step in transform.steps):
        messages = [each for each in messages if "preserve=" not in each]
    if takes_user_dtype(transform.denoiser) and not transform.is_plain_function:
        steps = ", ".join(step.name for step in transform.steps) or "a gentler amount"
        messages.append(
            f"Steps go around your denoiser ({steps}), so reuse result.recipe, not only the parameters."
        )
    return messages


def on_reference(problem: Problem) -> list[str]:
    """A reference that differs from the image by twice the noise's variance has that noise too."""
    sample, clean = problem.sample, problem.reference
    if not clean or problem.steps or not (variance := sample.mean(sample.variance)):
        return []
    if (
        abs(clean.squared_error(sample.original) / variance - 2) > 0.3 + sample.context.noise.doubt / 2
        or sample.context.noise.doubt > 0.3
    ):
        return []
    return ["The reference seems as noisy as the image. If it is a second exposure, pass it as repeat=."]
