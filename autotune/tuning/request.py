"""What the caller of `tune` asked for, checked before any work."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError
from autotune.core.space import Space
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import plan_search, takes_user_dtype
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.function import Function
from autotune.denoisers.registry import registered, resolve
from autotune.image.gaps import checked_nodata
from autotune.image.layout import Layout
from autotune.image.pixels import checked_dtype
from autotune.image.psf import standard_psf
from autotune.noise.model import NoiseModel
from autotune.objectives.full_reference import FullReference
from autotune.prepare.evidence import Evidence, checked_noise
from autotune.problems.source import Output
from autotune.recipes.amount import checked_amount
from autotune.search.study import Limits, Trial
from autotune.tuning.spaces import shared_out

SEARCHES = ("auto", "sweep", "line", "bayes")


@dataclass(frozen=True)
class Options:
    """How to search, as the caller of `tune` asked."""

    objective: Any = "auto"
    maximize: bool = True  # for an objective that is a function
    search: str = "auto"
    limits: Limits = field(default_factory=Limits)
    callback: Callable[[Trial], Any] | None = None
    parallel: bool | None = None
    sampler: Any = None
    storage: Any = None
    study_name: str = "autotune"
    crop: Any = True
    seed: int = 0
    prepare: bool | None = None
    may_decline: bool = True  # False where the result must be the denoiser's own output
    image_digest: str = ""
    progress: bool = False

    @property
    def runs_own_objective(self) -> bool:
        return callable(self.objective) or isinstance(self.objective, FullReference)

    def for_part(self, part: str) -> "Options":
        return replace(self, study_name=f"{self.study_name}/{part}")


@dataclass(frozen=True)
class Axes:
    """What the user said about the image's axes."""

    channel_axis: int | None = None
    letters: str | None = None
    volume: bool | None = None
    spacing: Any = None


@dataclass(frozen=True, eq=False)
class Request:
    """All arguments of `tune` but the image. Here each is either taken or refused."""

    denoisers: list[Denoiser]
    spaces: list[Space]  # each denoiser's share of `space`
    options: Options
    axes: Axes
    evidence: Evidence
    output: Output
    reference: Any
    amount: Any
    forward: Any
    psf: Any
    channels: tuple[Any, ...] | None  # those to denoise, by number or name
    notes: tuple[str, ...] = ()  # on what was made of the arguments

    @property
    def reconstructs(self) -> bool:
        return self.forward is not None or (self.psf is not None and any(map(is_function, self.denoisers)))

    @classmethod
    def validated(cls, arguments: Mapping[str, Any]) -> "Request":
        """Catch the mistakes that need no image."""
        given = SimpleNamespace(**arguments)
        _check_values(given)
        _check_combinations(given)
        psf, notes = (None, []) if given.psf is None else standard_psf(given.psf)
        denoisers = denoisers_of(given.denoiser, psf)
        spaces = shared_out(denoisers, {} if given.space is None else given.space)
        for denoiser, space in zip(denoisers, spaces, strict=True):
            if not takes_user_dtype(denoiser):
                plan_search(denoiser, space, Context(NoiseModel.white(1), Layout("YX"), np.dtype(float)))
        request = cls(
            denoisers,
            spaces,
            _options(given),
            Axes(given.channel_axis, given.axes, given.volume, given.spacing),
            Evidence(given.noise, given.noise_region, given.repeat),
            Output(
                checked_nodata(given.nodata),
                checked_dtype(given.dtype),
                given.hot_pixels or "keep",
                given.preserve,
                given.data_range,
            ),
            given.reference,
            1 if given.amount is None else given.amount,
            given.forward,
            psf,
            _listed_channels(given.channels),
            tuple(notes),
        )
        checked_amount(request.amount)
        if request.reconstructs:
            _check_reconstruction(denoisers, given)
        return request


def _listed_channels(channels: Any) -> tuple[Any, ...] | None:
    if channels is None:
        return None
    is_single = isinstance(channels, str) or not isinstance(channels, Iterable)
    listed = (channels,) if is_single else tuple(channels)
    are_named = all(
        isinstance(channel, str | Integral) and not isinstance(channel, bool) for channel in listed
    )
    if not listed or not are_named:
        raise AutotuneError(f"channels= takes one or more numbers or names, not {channels!r}")
    return listed


def _check_values(given: SimpleNamespace) -> None:
    checked_noise(given.noise)
    allowed = {
        "hot_pixels": ("keep", "remove", None),
        "preserve": ("flux", None),
        "direction": ("maximize", "minimize"),
        "prepare": (True, False, None),
    }
    for name, values in allowed.items():
        value = getattr(given, name)
        if value not in values:
            listed = " or ".join(repr(choice) for choice in values if choice is not None)
            raise AutotuneError(f"{name} must be {listed}, not {value!r}")
    if given.search not in SEARCHES:
        raise AutotuneError(f"no search is called {given.search!r}; choose from {', '.join(SEARCHES)}")
    if given.budget is not None and not (isinstance(given.budget, Integral) and int(given.budget) >= 1):
        raise AutotuneError(f"budget must be a whole number of trials, at least 1, not {given.budget!r}")
    for name in ("time_limit", "max_runtime"):
        seconds = getattr(given, name)
        if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
            raise AutotuneError(f"{name} must be a positive number of seconds, not {seconds!r}")
    if not (isinstance(given.seed, Integral) and int(given.seed) >= 0):
        raise AutotuneError(f"seed must be a whole number, 0 or more, not {given.seed!r}")


def _check_combinations(given: SimpleNamespace) -> None:
    has_other_evidence = given.repeat is not None or isinstance(given.noise, Real | NoiseModel)
    if given.noise_region is not None and has_other_evidence:
        raise AutotuneError(
            "noise_region= measures the noise, so it cannot go with repeat= or a stated noise: give one"
        )
    if given.psf is not None and (given.preserve or given.forward is not None):
        raise AutotuneError("psf= cannot go with forward= or preserve=")
    if given.psf is not None and checked_noise(given.noise) in ("rician", "speckle", "mosaic"):
        raise AutotuneError(
            f"psf= needs a blur that stays linear, so it cannot go with noise={given.noise!r}"
        )
    if given.prepare is not None and not given.prepare and (step := _step_asked_for(given)):
        raise AutotuneError(f"{step} is a step around the denoiser, so it cannot go with prepare=False")


def _step_asked_for(given: SimpleNamespace) -> str | None:
    if given.hot_pixels == "remove":
        return "hot_pixels='remove'"
    return "preserve='flux'" if given.preserve else None


def _check_reconstruction(denoisers: list[Denoiser], given: SimpleNamespace) -> None:
    if len(denoisers) > 1 or not isinstance(denoisers[0], Function):
        raise AutotuneError(
            "a reconstruction needs one function of your own, as in tune(measured, method, forward=A)"
        )
    unused = [
        name
        for name in ("repeat", "noise_region", "nodata", "dtype", "preserve", "channels")
        if getattr(given, name) is not None
    ]
    if given.forward is not None:  # a PSF uses these to tell which axes it blurs
        unused += [name for name in ("axes", "channel_axis", "volume") if getattr(given, name) is not None]
    if given.spacing is not None:
        unused.append("spacing")
    if isinstance(given.noise, str):
        raise AutotuneError(
            f"noise={given.noise!r} does not apply to a reconstruction by your own function: give a "
            "sigma or a model"
        )
    unused += [name for name in ("crop", "prepare") if getattr(given, name)]
    if given.hot_pixels == "remove":
        unused.append("hot_pixels")
    if unused:
        raise AutotuneError(f"{unused[0]}= does not apply to a reconstruction by your own function")


def denoisers_of(denoiser: Any, psf: Any) -> list[Denoiser]:
    listed = denoiser if isinstance(denoiser, list | tuple) else [denoiser]
    if not listed:
        raise AutotuneError("the list of denoisers is empty")
    if psf is None and "wiener" in listed and "wiener" not in registered():
        raise AutotuneError("wiener deconvolves, so it needs the blur: pass psf=")
    return [
        resolve(named) if psf is None or is_function(named) else Deconvolution(named, psf) for named in listed
    ]


def _options(given: SimpleNamespace) -> Options:
    objective = objectives.check(given.objective)
    prepare = None if given.prepare is None else bool(given.prepare)
    deadline = given.time_limit and time.monotonic() + given.time_limit
    return Options(
        objective=objective,
        maximize=given.direction == "maximize",
        search="bayes" if given.search == "auto" and (given.sampler or given.storage) else given.search,
        limits=Limits(given.budget, deadline, given.max_runtime),
        callback=given.callback,
        parallel=given.parallel,
        sampler=given.sampler,
        storage=given.storage,
        study_name=given.study_name,
        crop=isinstance(objective, str) if given.crop is None else given.crop,
        seed=given.seed,
        prepare=True if _step_asked_for(given) else prepare,
        may_decline=prepare is not False,
        progress=bool(given.progress),
    )


def is_function(denoiser: Any) -> bool:
    return isinstance(denoiser, Function) or (
        callable(denoiser) and not isinstance(denoiser, Denoiser | type)
    )
