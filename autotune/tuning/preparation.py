"""Decide whether steps go around someone's denoiser, or it meets the noise itself.

A denoiser that is made for impulses or for Rician bias has nothing left to do behind our steps. It would be
tuned to do nothing, and its parameters would be useless without us.
"""

from dataclasses import replace

import numpy as np

from autotune.core.space import Space
from autotune.denoisers.base import Denoiser
from autotune.denoisers.function import Function
from autotune.prepare.kinds.impulses import Impulses
from autotune.prepare.step import changes_input
from autotune.search.study import Limits
from autotune.tuning import studies
from autotune.tuning.fitting import Search, fit_denoiser
from autotune.tuning.selection import Task

_PILOT_TRIALS = 12
_MADE_FOR = 1.26  # 1 dB: a linear filter does equally well on any noise of one spectrum
_SURROGATE = 5  # a stream of random numbers


def fit_with_or_without_steps(denoiser: Denoiser, request: Space, task: Task) -> Search:
    options = task.options
    steps = task.problem.steps
    if options.prepare is not None or not steps:
        return fit_denoiser(denoiser, request, task)
    if denoiser.removes_impulses and any(isinstance(step, Impulses) for step in steps):
        return fit_denoiser(denoiser, request, task.without_steps())
    needs_plain_noise = options.objective in ("sure", "j-invariant") or studies.was_scored_by_sure(options)
    if needs_plain_noise or not isinstance(denoiser, Function):
        return fit_denoiser(denoiser, request, task)
    if not changes_input(steps):
        return _with_steps_unless_they_harm(fit_denoiser(denoiser, request, task.without_steps()), task)
    is_made_for_it = _removes_what_the_steps_do(denoiser, request, task)
    return fit_denoiser(denoiser, request, task.without_steps() if is_made_for_it else task)


def _with_steps_unless_they_harm(search: Search, task: Task) -> Search:
    """These steps only correct the output, so the parameters are right with them and without."""
    problem = task.problem
    fit = search.fit
    assert search.best
    distance = task.scene.objective(search.task.problem, as_risk=False)
    alone = distance.score([search.best.output])
    if distance.score([problem.sample.restore(search.best.output)]) > alone + distance.tolerance(alone):
        return search
    program = problem.source.program([problem.transform(fit.transform.denoiser, fit.transform.params)])
    return search._replace(fit=replace(fit, program=program), task=task)


def _removes_what_the_steps_do(function: Function, request: Space, task: Task) -> bool:
    """Whether it does better on the interference that the steps remove than on white noise of that power.

    This is a test with surrogate data (Theiler et al., 1992), at the best setting of a short search.
    """
    alone = task.problem.without_denoiser().sample
    plain = alone.restore(alone.image)
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        power = alone.mean((alone.original - plain) ** 2)
    if power <= alone.mean(alone.variance) * (_MADE_FOR - 1):  # too weak to make that difference
        return False
    limits = task.options.limits
    pilot = task.without_steps().with_options(
        objective="pseudo-reference",
        search="auto",
        limits=Limits(min(limits.budget or _PILOT_TRIALS, _PILOT_TRIALS), limits.deadline),
        callback=None,
        storage=None,
        sampler=None,
    )
    try:
        best = fit_denoiser(function, request, pilot).best
        assert best
        surrogate = plain + alone.rng(_SURROGATE).normal(0, power**0.5, plain.shape)
        output = pilot.problem.runner(function, best.params)(surrogate)
    except Exception:  # the denoiser is anyone's code, and the real search will name its fault
        return False
    on_surrogate = task.scene.objective(pilot.problem, as_risk=False).score([output])
    return on_surrogate + task.scene.error > _MADE_FOR * (best.score + task.scene.error)
