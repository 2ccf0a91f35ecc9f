"""Assess what a search found, and leave the denoiser out if it does not help."""

from dataclasses import replace

from autotune.assessment.assess import assess, assess_beside
from autotune.assessment.assessment import Assessment
from autotune.core.diagnostics import Diagnostic, code_of, reworded
from autotune.denoisers.calls import uses_stack
from autotune.problems.problem import with_sample
from autotune.tuning.fit import Fit
from autotune.tuning.fitting import Search
from autotune.tuning.scene import SceneEstimate

_ABOUT_THE_NOISE = ("little-noise", "uncertain-noise")  # these hold whether or not the denoiser is used


def concluded(search: Search) -> tuple[Fit, Assessment]:
    fit = search.fit
    if search.best is None:
        assert search.reason
        return _declined(search, search.reason)
    assessment = _assessed(search)
    if isinstance(search.task.options.crop, tuple):  # the region says whether it helps, but not what it gains
        assessment = replace(_assessed_everywhere(search), helps=assessment.helps)
    # With several parameters, one that sharpens is usual, and the others may still denoise.
    sharpens = search.evaluator is not None and search.evaluator.saw_sharpening
    if sharpens and (len(fit.ranges) < 2 or not assessment.helps):
        words = (
            f"{fit.denoiser} sharpens, but it was scored against the blurred scene, so its parameters are "
            "not to be trusted and no gain is stated. Give the blur that it undoes, as forward= or psf=."
        )
        fit, assessment = _unless_useless(search, assessment)
        fit = replace(fit, diagnostics=(Diagnostic(words, "sharpens"), *fit.diagnostics))
        return fit, replace(assessment, mse=None, gain=None, errors=None)
    return _unless_useless(search, assessment)


def _assessed(search: Search) -> Assessment:
    problem = search.task.problem
    scene = search.task.scene
    assert search.best
    if search.evidence == "sure" and problem.prepared:
        return assess_beside(problem, search.best.output, scene.final, scene.assessment)
    return assess(problem, search.fit.transform, search.best.output, search.evidence)


def _assessed_everywhere(search: Search) -> Assessment:
    """A setting that was tuned on one region may be far from the best for the whole image."""
    tuned = search.task.problem
    transform = search.fit.transform
    deep = uses_stack(transform.denoiser, tuned.source.layout)
    prepared = with_sample(tuned.source, (tuned.prepared or tuned).analysis, True, tuned.sample.seed, deep)
    problem = prepared.without_steps() if tuned.prepared else prepared
    if search.evidence != "sure":
        return assess(problem, transform, None, search.evidence)
    output = problem.runner(transform.denoiser, transform.params)(problem.sample.image)
    scene = SceneEstimate(prepared)
    return assess_beside(problem, problem.sample.restore(output), scene.final, scene.assessment)


def _unless_useless(search: Search, assessment: Assessment) -> tuple[Fit, Assessment]:
    options = search.task.options
    if assessment.helps:
        return search.fit, assessment
    verb = "measured" if assessment.is_measured else "estimated"
    if options.objective == "auto" and options.may_decline:
        reason = Diagnostic(f"No setting is {verb} to improve on the input", "no-gain")
        fit, of_steps = _declined(search, reason)
        kept = [words for words in assessment.diagnostics if code_of(words) in _ABOUT_THE_NOISE]
        return fit, replace(of_steps, diagnostics=(*kept, *of_steps.diagnostics))
    warning = Diagnostic(f"The best setting found is {verb} to be no better than the input.", "no-gain")
    return search.fit, replace(assessment, diagnostics=(*assessment.diagnostics, warning))


def _declined(search: Search, reason: Diagnostic) -> tuple[Fit, Assessment]:
    """Use no denoiser. Steps that work without one stay, and are assessed alone."""
    problem = search.task.problem.prepared or search.task.problem
    transform = problem.transform(search.fit.transform.denoiser, {}).without_denoiser()
    fit = replace(search.fit, program=problem.source.program([transform]), declined=True)
    assessment = assess(problem, transform, None, search.evidence)
    outcome = "no denoiser is run" if transform.steps else "the image is unchanged"
    warning = reworded(reason, f"{reason}, so {outcome}.")
    return fit, replace(assessment, diagnostics=(warning, *assessment.diagnostics))
