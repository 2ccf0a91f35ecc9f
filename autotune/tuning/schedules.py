"""Tune a set level by level, and fit parameters that vary smoothly from one level to the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autotune.assessment.assessment import Assessment
from autotune.core.diagnostics import Diagnostic, code_of, within
from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.space import Float, Ranges, Space
from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.denoisers.blend import Blend
from autotune.denoisers.calls import plan_search
from autotune.denoisers.chain import Chain
from autotune.denoisers.ensemble import Ensemble
from autotune.denoisers.registry import resolve
from autotune.image.appearance import check_single_channel
from autotune.image.excerpts import Excerpts
from autotune.recipes.schedule import Schedule, on_scale
from autotune.search.curves import Curve, fitted_curve
from autotune.search.space import SearchSpace
from autotune.tuning.conclusion import concluded
from autotune.tuning.fitting import Search, fit_denoiser
from autotune.tuning.inputs import source_of_image
from autotune.tuning.request import Request
from autotune.tuning.result import Result, assessment_of, fit_of, source_of
from autotune.tuning.selection import Task, task_for

_MOST_LEVELS = 8
_ALIKE = 0.02  # of the whole span: values that are nearer than this are one level
_INTERPOLATED_ROWS = 33  # of the table, which then follows the curve closely
_WHOLE_ROWS = 129  # where rows cannot be interpolated, more of them keep the jumps small
_POOR = 5  # tolerances, or 0.5 dB: a schedule that loses this much at a level is worth a warning


def grouped(values: Sequence[float]) -> list[list[int]]:
    """Return the indices of the images at each level, from the lowest level up."""
    scaled = on_scale(np.array(values, float))
    if not np.ptp(scaled):
        raise AutotuneError(
            f"a schedule needs images at two or more values of by=, but all have {short(values[0])}"
        )
    order = np.argsort(scaled, kind="stable")
    gaps = np.diff(scaled[order])
    cuts = np.flatnonzero(gaps > _ALIKE * np.ptp(scaled)) + 1
    if not 0 < len(cuts) < _MOST_LEVELS:  # a continuum: equal spans of it
        bins = np.minimum((scaled[order] - scaled.min()) / np.ptp(scaled) * _MOST_LEVELS, _MOST_LEVELS - 1)
        cuts = np.flatnonzero(np.diff(bins.astype(int))) + 1
    return [group.tolist() for group in np.split(order, cuts)]


def tune_schedule(
    sets: Sequence[Excerpts], requests: Sequence[Request], values: Sequence[Sequence[float]], by: str
) -> Result:
    """Each level has a set of images, a request that holds their references, and its images' values."""
    denoiser, notes = _scheduled_denoiser(requests[0])
    options = replace(requests[0].options, prepare=bool(requests[0].options.prepare), may_decline=False)
    sources = [
        source_of_image(own, replace(request, denoisers=[denoiser]))
        for own, request in zip(sets, requests, strict=True)
    ]
    if "C" in sources[0].layout.axes:
        raise AutotuneError("by= gives one setting for a whole image, so it cannot tune channels separately")
    check_single_channel(sources[0].layout, sources[0].appearance, requests[0].channels)
    tasks = [task_for(source, [denoiser], options) for source in sources]
    levels = np.array([np.median(own) for own in values], float)
    space = _common_space(denoiser, requests[0].spaces[0], tasks)
    searches: list[Search] = []
    for task in tasks:
        previous = searches[-1].fit if searches else None
        start = [previous.space.active(previous.params)] if previous and previous.space else []
        searches.append(fit_denoiser(denoiser, Space(space, space.constraint, [*space.start, *start]), task))
    studies = [search.study for search in searches if search.study]
    # The table reaches to the outermost images, which may lie a little beyond their levels.
    ends = min(values[0]), max(values[-1])
    curve = fitted_curve(studies, _places(levels, ends), options.seed)
    sigmas = [task.problem.analysis.described.sigma for task in tasks]
    schedule = _tabulated(curve, studies[0].space, by, levels, ends, sigmas)
    results = [
        _at_level(search, schedule(level)) for search, level in zip(searches, levels.tolist(), strict=True)
    ]
    return _joined(results, schedule, notes)


def _joined(results: list[Result], schedule: Schedule, notes: list[Diagnostic]) -> Result:
    """Return one result for all levels. Where only one can be shown, the middle level stands for them."""
    for level, result in zip(schedule.levels, results, strict=True):
        notes += [
            within(f"the images at {short(level)}", words)
            for words in result.warnings
            if code_of(words) != "flat"
        ]
    middle = results[(len(results) - 1) // 2]
    program = replace(
        fit_of(middle).program,
        transforms=tuple(fit_of(result).transform for result in results),
        schedule=schedule,
    )
    fit = replace(
        fit_of(middle),
        program=program,
        trials=tuple(trial for result in results for trial in result.trials),
        diagnostics=tuple(notes),
    )
    assessment = Assessment.of_channels([assessment_of(result) for result in results])
    return Result(fit, assessment, source_of(middle), levels=results)


def _scheduled_denoiser(request: Request) -> tuple[Denoiser, list[Diagnostic]]:
    if request.options.storage or request.options.sampler:
        raise AutotuneError("by= runs a search for each level, so it takes no storage or sampler")
    denoiser, *others = request.denoisers
    if others or isinstance(denoiser, Blend) or (isinstance(denoiser, Chain) and not denoiser.joint):
        raise AutotuneError("by= needs one denoiser, or a chain with joint=True")
    if not isinstance(denoiser, Ensemble):
        return denoiser, []
    words = f"{denoiser.name} has no parameter to schedule, so its main member, bm3d-fast, was tuned."
    return resolve("bm3d-fast"), [Diagnostic(words, "other-denoiser")]


def _common_space(denoiser: Denoiser, request: Space, tasks: list[Task]) -> Space:
    """An adapter's usual ranges follow the noise, so they are widened to hold those of every level."""
    planned: list[Ranges] = [plan_search(denoiser, request, task.problem.sample.context)[0] for task in tasks]
    if not planned[0]:
        raise AutotuneError(f"by= needs a parameter to tune, but all those of {denoiser.name} are fixed")
    ranges = {}
    for name, values in planned[0].items():
        if isinstance(values, Float):
            alike = [own for own in (plan[name] for plan in planned) if isinstance(own, Float)]
            values = replace(values, low=min(own.low for own in alike), high=max(own.high for own in alike))
        ranges[name] = values
    return Space({**request, **ranges}, request.constraint, request.start)


def _places(values: Array, ends: tuple[float, float]) -> Array:
    low, high, *scaled = on_scale(np.array([*ends, *values]))
    return np.asarray(2 * (np.array(scaled) - low) / (high - low) - 1)


def _tabulated(
    curve: Curve, space: SearchSpace, by: str, levels: Array, ends: tuple[float, float], sigmas: list[float]
) -> Schedule:
    """A recipe holds no code, so under a constraint only whole rows are used, each of which meets it."""
    continuous = [
        name
        for name, values in space.ranges.items()
        if isinstance(values, Float) and not values.step and not space.constraint
    ]
    spaced = np.geomspace if ends[0] > 0 else np.linspace
    count = _WHOLE_ROWS if space.constraint else _INTERPOLATED_ROWS
    values = np.unique(np.r_[spaced(*ends, count), levels])
    rows = {
        value: curve.setting(place)
        for value, place in zip(values.tolist(), _places(values, ends), strict=True)
    }
    rows = {value: row for value, row in rows.items() if space.allows(row)}
    return Schedule(
        by, tuple(rows), tuple(rows.values()), tuple(continuous), tuple(levels.tolist()), tuple(sigmas)
    )


def _at_level(search: Search, params: dict[str, object]) -> Result:
    """Return one level's result at the schedule's setting, which need not be its own best."""
    study = search.study
    problem = search.task.problem
    assert study and study.best and search.evaluator
    (trial,) = study.run([params])
    diagnostics = search.fit.diagnostics
    if study.loss(trial) - study.loss(study.best) > _POOR * study.tolerance(study.best.score):
        words = "The schedule is clearly worse here than the best setting for these images alone."
        diagnostics = (*diagnostics, Diagnostic(words, "poor-schedule"))
    fit = replace(
        search.fit,
        params=trial.params,
        program=problem.source.program([problem.transform(search.fit.transform.denoiser, trial.params)]),
        trials=tuple(study.trials),
        residuals=tuple(study.residuals),
        best=trial,
        diagnostics=diagnostics,
    )
    scheduled = search._replace(fit=fit, best=search.evaluator.candidate(trial.params))
    return Result(*concluded(scheduled), problem.source)
