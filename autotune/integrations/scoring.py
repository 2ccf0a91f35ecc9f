"""Blind scores without our search: for the user's own study, and for outputs they already have."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError, collected_warnings
from autotune.denoisers.base import Denoiser, Unchanged
from autotune.denoisers.calls import plan_search, wants_stack
from autotune.denoisers.function import has_unit_range
from autotune.denoisers.registry import resolve
from autotune.image.gaps import checked_nodata
from autotune.image.layout import Layout, as_given, as_image
from autotune.noise.model import NoiseModel
from autotune.objectives.base import Objective, outputs_for
from autotune.objectives.full_reference import FullReference
from autotune.objectives.measures import SquaredError
from autotune.prepare.evidence import Evidence
from autotune.problems.problem import make_problem
from autotune.problems.source import Output, Source
from autotune.tuning.entry import tune
from autotune.tuning.inputs import resolve_layout
from autotune.tuning.request import Options
from autotune.tuning.selection import Task, automatic_objective, make_objective


def _blind(objective: Any) -> Any:
    objective = objectives.check(objective)
    if objective == "mse":
        raise AutotuneError("the objective 'mse' needs a reference image, which only tune takes")
    return objective


def _task(source: Source, objective: Any, crop: Any, seed: int) -> Task:
    """The denoiser is scored as the user calls it, with no step around it."""
    return Task.of(make_problem(source, crop, seed), Options(objective)).without_steps()


def _prepared(wanted: Any, denoiser: Denoiser, task: Task) -> Objective:
    if wanted in ("pseudo-reference", "ssim") or isinstance(wanted, FullReference):
        return make_objective(wanted, denoiser, task, np.asarray)
    # Unlike `tune`, this cannot turn to another objective, since the caller compares the scores.
    return objectives.build(wanted, task.problem.sample, denoiser, before=task.problem.sample.filled)


class Scorer:
    """An objective prepared on a noisy image, to call from your own search or Optuna study.

    The arguments are those of `tune`.

    Attributes
    ----------
    direction : {"minimize", "maximize"}
        As `optuna.create_study` takes it.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> score = Scorer(np.random.default_rng(0).normal(size=(64, 64)), gaussian_filter)
    >>> score.direction, score(sigma=2) < score(sigma=0.3)
    ('minimize', True)
    """

    def __init__(
        self,
        image: Any,
        denoiser: Any,
        *,
        objective: str | Callable[..., float] | FullReference = "auto",
        noise: float | NoiseModel | None = None,
        channel_axis: int | None = None,
        axes: str | None = None,
        volume: bool | None = None,
        crop: bool | tuple[slice, slice] = True,
        seed: int = 0,
        nodata: float | None = None,
    ) -> None:
        image = as_given(image)
        self._denoiser = resolve(denoiser)
        if volume is None and wants_stack(self._denoiser):
            volume = False
        layout = resolve_layout(image, [self._denoiser], channel_axis, axes, volume)
        source = Source(image, layout, Evidence(noise), Output(nodata=checked_nodata(nodata)))
        task = _task(source, _blind(objective), crop, seed)
        self._problem = task.problem
        wanted = task.options.objective
        if wanted == "auto":
            wanted = automatic_objective(self._denoiser, task.problem, 1)
        self._objective = _prepared(wanted, self._denoiser, task)
        self.direction = "maximize" if self._objective.maximize else "minimize"

    def __call__(self, **params: Any) -> float:
        """Run the denoiser with these parameters, and return the objective's value."""
        sample = self._problem.sample
        # A placeholder keeps a list or a pair from being read as a range.
        _, defaults = plan_search(self._denoiser, dict.fromkeys(params), sample.context)
        run = self._problem.runner(self._denoiser, defaults | params)
        return self._objective.score(outputs_for(self._objective, run(sample.image), run))


def rank(
    noisy: Any,
    outputs: Mapping[Any, Any] | Sequence[Any],
    *,
    objective: str | Callable[..., float] | FullReference = "auto",
    noise: float | NoiseModel | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
) -> list[tuple[Any, float]]:
    """Order finished outputs of `noisy`, best first, as (key or index, score).

    Risk needs the denoiser itself. So "auto" is the mean squared distance to our own best estimate of
    the clean image, which ranks well what is worse than that estimate, but not what is better. Any
    metric can be named instead.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(size=(64, 64))
    >>> [name for name, score in rank(noisy, {"as it is": noisy, "halved": noisy / 2})]
    ['halved', 'as it is']
    """
    given = as_given(noisy)
    objective = _blind(objective)
    noisy = as_image(given)
    if objective in ("sure", "j-invariant"):
        raise AutotuneError(
            f"{objective} must run the denoiser, so it cannot rank finished outputs: use Scorer"
        )
    layout = Layout.resolve(noisy.shape, channel_axis, axes)
    task = _task(Source(noisy, layout, Evidence(noise)), objective, crop=False, seed=0)
    sample = task.problem.sample
    collage = task.problem.collage
    if objective == "auto":
        with collected_warnings():
            pilot = tune(noisy.astype(float), noise=noise, axes=layout.axes).image
        judge: Objective = SquaredError(sample, collage.cut(layout.frames(pilot)), given.dtype)
    else:
        judge = _prepared(objective, Unchanged(), task)
    scores = []
    for key, output in outputs.items() if isinstance(outputs, Mapping) else enumerate(outputs):
        output = as_image(output, f"output {key!r}")
        if output.shape != noisy.shape:
            raise AutotuneError(
                f"output {key!r} has shape {output.shape}, but the noisy image has {noisy.shape}"
            )
        frame = collage.cut(layout.frames(output))
        became_floats = given.dtype.kind != "f" and output.dtype.kind == "f"
        if became_floats and has_unit_range(frame, sample.image, given.dtype):
            frame *= np.iinfo(given.dtype).max
        usable = np.isfinite(frame[sample.counted]).all()
        scores.append((key, judge.score([frame]) if usable else math.nan))
    return sorted(scores, key=lambda entry: math.inf if math.isnan(entry[1]) else judge.loss(entry[1]))
