"""What the trials say about how far to trust the best of them, and other warnings about a fit."""

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.numbers import short
from autotune.core.space import Choice, Float, numeric_axis
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import takes_user_dtype
from autotune.denoisers.command import Command
from autotune.denoisers.composite import functions_in
from autotune.denoisers.ensemble import Ensemble
from autotune.objectives.measures import takes_two_images
from autotune.prepare.flux import Flux
from autotune.prepare.kinds.bright_sources import BrightSources
from autotune.problems.problem import Problem
from autotune.recipes.transform import Transform
from autotune.search.study import Stop, Study, Trial
from autotune.tuning.fit import Fit
from autotune.tuning.request import Options

_NEAR_BOUND = 0.02  # of a continuous range
_INWARD = 0.15  # of a range: if a step this long from a bound loses nothing, a wider range gains nothing
# A second exposure differs from the image by twice the noise's variance, and a clean image by once.
_SECOND_EXPOSURE = 2.0
_RATIO_SLACK = 0.3  # with the allowance for uncertainty, this stays under half of the way between the two
_MOST_UNCERTAINTY = 0.3  # beyond it, the variance is too rough to tell them apart


def on_search(fit: Fit, study: Study, denoiser: Denoiser, options: Options) -> list[Diagnostic]:
    found = [*_on_failures(study), *_on_stopping(study, fit), *_on_depth(denoiser), *_on_size(denoiser)]
    if isinstance(denoiser, Ensemble):
        if options.search not in ("auto", "sweep"):
            words = (
                f"{denoiser.name} weighs a fixed set of candidates, "
                f"so the {options.search} search was not used."
            )
            found.append(Diagnostic(words, "search-unused"))
        return found
    scores = [trial.score for trial in fit.trials if not trial.error]
    if len(scores) < 2 or not fit.best:
        return found
    if np.ptp(scores) <= study.tolerance(fit.best.score) / 2:
        words = f"The curve is flat: {fit.objective} hardly changes with {', '.join(fit.ranges)}."
        return [*found, Diagnostic(words, "flat")]
    is_whole_sweep = fit.search == "sweep" and study.stopped_by in (None, Stop.BUDGET)
    unvaried = _unvaried(study) if is_whole_sweep else []
    if unvaried:
        words = (
            f"The budget left the sweep only one value of {', '.join(unvaried)}. Give it more trials, "
            "or pass search='bayes'."
        )
        found.append(Diagnostic(words, "not-varied", parameters=unvaried))
    for name in fit.ranges:
        if name not in unvaried:
            found += _on_bound(name, fit, study)
    return found


def _on_failures(study: Study) -> list[Diagnostic]:
    failed = [trial for trial in study.trials if trial.error]
    if not failed:
        return []
    words = f"{len(failed)} of {len(study.trials)} trials failed and were skipped: {failed[0].error}"
    return [Diagnostic(words, "failed-trials", failed=len(failed), trials=len(study.trials))]


def _on_stopping(study: Study, fit: Fit) -> list[Diagnostic]:
    count = len(study.trials)
    after = f"after {count} trials" if count > 1 else "after one trial"
    if study.stopped_by is Stop.HANGS:
        return [Diagnostic(f"The search was given up {after}, as {fit.denoiser} kept timing out.", "hangs")]
    if study.stopped_by is Stop.DEADLINE:
        words = f"The time limit cut the search short {after}, so there may be a better setting."
        return [Diagnostic(words, "cut-short", trials=count)]
    return []


def _on_size(denoiser: Denoiser) -> list[Diagnostic]:
    return [
        Diagnostic(
            f"{command.name} needs an even size, so it was given a row or column more. "
            "Do the same when you run it.",
            "even-size",
        )
        for command in functions_in(denoiser)
        if isinstance(command, Command) and command.needs_even_size
    ]


def _on_depth(denoiser: Denoiser) -> list[Diagnostic]:
    return [
        Diagnostic(
            f"{function.name} returns {8 * function.other_depth.itemsize} bits ({function.other_depth}), "
            "which is another bit depth than it is given. Its output is scaled back to the image's range.",
            "bit-depth",
        )
        for function in functions_in(denoiser)
        if function.other_depth is not None
    ]


def _unvaried(study: Study) -> list[str]:
    space = study.space
    tried = [trial.params for trial in study.trials][len(space.start) :] or space.start
    points = np.array([space.encode(params) for params in tried])
    return [
        name
        for name, count, spread in zip(space.names, space.sizes, np.ptp(points, axis=0), strict=True)
        if count > 1 and not spread and not space.ranges[name].when
    ]


def _on_bound(name: str, fit: Fit, study: Study) -> list[Diagnostic]:
    space = study.space
    values = study.space.ranges[name]
    if name not in space.active(fit.params):
        return []
    if isinstance(values, Choice) and (numeric_axis(space.ranges) is None or len(values.values) < 3):
        return []
    value = fit.params[name]
    position = space.position_of(name, value)
    slack = _NEAR_BOUND if isinstance(values, Float) else 0
    if min(position, 1 - position) > slack:
        return []
    if len(space) > 1 and not (value and _presses_on_bound(name, fit, study)):
        return []
    side = "lower" if position < 0.5 else "upper"
    words = f"The best {name}, {short(value)}, lies on the {side} bound of its range."
    if value:  # 0 is "off"
        words += " A wider range may do better."
    return [Diagnostic(words, "on-bound", parameter=name, side=side)]


def _presses_on_bound(name: str, fit: Fit, study: Study) -> bool:
    """Among many parameters, those that hardly matter end up anywhere, and often on a bound."""
    assert fit.surrogate and fit.best
    axis = study.space.names.index(name)
    points = np.tile(study.space.encode(fit.params), (2, 1))
    points[1, axis] = abs(points[0, axis] - _INWARD)
    at_bound, inside = fit.surrogate.excess(points)
    return bool(inside - at_bound > study.tolerance(fit.best.score) / 2)


def good_range(study: Study, best: Trial) -> tuple[float, float] | None:
    """Return the span of a single parameter that scores about as well as the best trial."""
    name = numeric_axis(study.space.ranges)
    if name is None:
        return None
    values = study.space.ranges[name]
    limit = study.tolerance(best.score) ** 0.5
    ordered = sorted(
        (trial for trial in study.trials if not trial.error), key=lambda trial: trial.params[name]
    )
    index = ordered.index(best)

    def end_of(outward: list[Trial]) -> float:
        # Near a minimum the root of the excess is linear in the parameter.
        heights = np.sqrt([abs(trial.score - best.score) for trial in outward])
        too_high = np.flatnonzero(heights > limit)
        settings: list[float] = [trial.params[name] for trial in outward]
        if not too_high.size:
            return settings[-1]
        outside = int(too_high[0])
        inside = outside - 1
        if not isinstance(values, Float):
            return settings[inside]
        share = (limit - heights[inside]) / (heights[outside] - heights[inside])
        return _between(settings[inside], settings[outside], share, values.log)

    return end_of(ordered[index::-1]), end_of(ordered[index:])


def _between(start: float, stop: float, share: float, log: bool) -> float:
    return float(start * (stop / start) ** share if log else start + (stop - start) * share)


def on_steps(transform: Transform) -> list[Diagnostic]:
    keeps_flux = any(isinstance(step, Flux) for step in transform.steps)
    found = []
    for step in transform.steps:
        words = step.advice()
        if words and not (keeps_flux and isinstance(step, BrightSources)):
            found.append(Diagnostic(words, "step", step=step.name))
    if takes_user_dtype(transform.denoiser) and transform.steps:
        names = [step.name for step in transform.steps]
        words = (
            f"Steps go around your denoiser ({', '.join(names)}), so reuse result.recipe, not only the "
            "parameters. To tune it by itself, pass prepare=False."
        )
        found.append(Diagnostic(words, "steps-around", steps=names))
    return found


def on_reference(problem: Problem, options: Options) -> list[Diagnostic]:
    sample = problem.sample
    clean = problem.reference
    if not clean:
        return []
    if callable(options.objective) and takes_two_images(options.objective):
        words = (
            "The objective takes two images, and its second one is the noisy image, not the reference. To "
            "compare with the reference, pass objective=autotune.FullReference(metric)."
        )
        return [Diagnostic(words, "compared-with-input")]
    variance = sample.mean(sample.variance)
    if problem.steps or not variance:
        return []
    uncertainty = sample.context.noise.uncertainty
    ratio = clean.squared_error(sample.original) / variance
    if uncertainty > _MOST_UNCERTAINTY or abs(ratio - _SECOND_EXPOSURE) > _RATIO_SLACK + uncertainty / 2:
        return []
    words = "The reference seems as noisy as the image. If it is a second exposure, pass it as repeat=."
    return [Diagnostic(words, "noisy-reference")]
