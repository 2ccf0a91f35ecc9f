"""`tune` and `denoise`: from an array and a request to a result."""

import hashlib
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from autotune import _sample, objectives
from autotune._chain import Chain
from autotune._denoiser import Context, Denoiser
from autotune._errors import AutotuneError, warn
from autotune._function import Function
from autotune._layout import Layout, as_image
from autotune._optimise import Options, Problem
from autotune._reference import Reference
from autotune._registry import resolve
from autotune._result import Result, Source
from autotune._strategies import by_channel, compare
from autotune._types import Array
from autotune.noise.estimate import estimate
from autotune.noise.model import NoiseModel
from autotune.search import SEARCHES
from autotune.search.loop import Trial


def tune(
    image: Any,
    denoiser: Any = "auto",
    *,
    objective: str | Callable[..., float] = "auto",
    search: str = "auto",
    space: Mapping[str, Any] | None = None,
    reference: Any = None,
    noise: float | NoiseModel | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    volume: bool | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    crop: bool | tuple[slice, slice] | None = None,
    callback: Callable[[Trial], Any] | None = None,
    direction: Literal["maximize", "minimize"] = "maximize",
    data_range: float | None = None,
    parallel: bool | None = None,
    sampler: Any = None,
    storage: Any = None,
    study_name: str = "autotune",
) -> Result:
    """Find a denoiser's best parameters for an image, without a clean reference.

    Parameters
    ----------
    image : array
        Grey, colour or a stack, of any integer or float type. Parameters are in its units.
    denoiser : str, function, Denoiser or list
        A name from `autotune list`, a `function(image, **params)`, an adapter, or a list to compare.
    objective : str or function
        "auto", "sure", "j-invariant", "qpro", "q", "h", "mse", another name from `autotune list`, or
        a `function(output)` or `function(output, noisy)`.
    search : {"auto", "sweep", "line", "bayes"}
    space : dict
        For each parameter a `Float`, `Int` or `Choice` (or a pair, or a list) to search, `...` for
        its default range, or a value to fix. An adapter's strength is searched unless it is fixed.
        With a list of denoisers, a denoiser's name may hold a dict of its own.
    reference : array
        A clean image to report MSE, PSNR and SSIM against. Only `objective="mse"` tunes on it.
    noise : float or NoiseModel
        A known sigma or model. By default it is estimated.
    channel_axis : int
        The axis of colour. Shape (rows, columns, 3) needs none.
    axes : str
        A letter per axis, as in "TZCYX". S is colour, C is channels that are tuned separately, and
        the frames along other axes share parameters.
    volume : bool
        Denoise Z, Y and X together. By default only a function given no `axes` gets the volume.
    budget : int
        The most trials, for each denoiser, channel or stage.
    time_limit : float
        Seconds after which no more trials start. Each search runs at least one.
    seed : int
    crop : bool or (slice, slice)
        Tune a large image on representative crops, on all of it, or on the given rows and columns.
        By default crops are used, unless the objective is a function.
    callback : function
        Called with each `Trial`. Return True to stop the search.
    direction : {"maximize", "minimize"}
        For an objective that is a function.
    data_range : float
        The peak for PSNR and SSIM. By default 1, 255, 65535 or the like, to suit the reference.
    parallel : bool
        Run trials on threads. By default, only for adapters that declare this safe.
    sampler, storage, study_name
        For "bayes", which they imply: an Optuna sampler, and an Optuna storage, its URL or the path
        of an SQLite file, in which the study can be resumed or shared.

    Returns
    -------
    Result

    Examples
    --------
    >>> clean = 100.0 * (np.indices((96, 96)).sum(0) > 96)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    >>> result = tune(noisy, "tv", reference=clean)
    >>> list(result.params), result.mse < 10
    (['weight', 'iterations'], True)
    """
    started = time.monotonic()
    image = np.array(as_image(image))  # the result denoises it later, whatever happens to the caller's
    image.flags.writeable = False
    denoisers, requests = check_request(
        denoiser,
        objective=objective,
        search=search,
        space=space,
        budget=budget,
        time_limit=time_limit,
        seed=seed,
    )
    layout = resolve_layout(image, denoisers, channel_axis, axes, volume)
    objective = objectives.check(objective)
    if direction not in ("maximize", "minimize"):
        raise AutotuneError(f"direction must be 'maximize' or 'minimize', not {direction!r}")
    if objective == "mse" and reference is None:
        raise AutotuneError("the objective 'mse' needs a reference image")
    clean = None if reference is None else Reference.check(reference, image, data_range)
    crop = not callable(objective) if crop is None else crop
    options = Options(
        objective=objective,
        maximise=direction == "maximize",
        search="bayes" if search == "auto" and (sampler or storage) else search,
        budget=budget,
        deadline=time_limit and started + time_limit,
        callback=callback,
        parallel=parallel,
        sampler=sampler,
        storage=storage,
        study_name=study_name,
        fingerprint=_fingerprint(image, layout, crop, noise, clean if objective == "mse" else None)
        if storage
        else "",
    )

    def tune_channel(source: Source, options: Options) -> Result:
        return compare(denoisers, requests, source, prepare(source, crop, seed), options)

    result = by_channel(Source(image, layout, clean, noise), options, tune_channel)
    for message in result.warnings:
        warn(message)
    return result


def denoise(image: Any, denoiser: Any = "auto", **options: Any) -> Array:
    """Return the image denoised at the best parameters, in its own shape and dtype.

    Takes the arguments of `tune`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).poisson(20, (64, 64)).astype(np.uint8)
    >>> clean = denoise(noisy)
    >>> clean.dtype, bool(clean.std() < noisy.std() / 3)
    (dtype('uint8'), True)
    """
    return tune(image, denoiser, **options).image


def prepare(source: Source, crop: Any, seed: int) -> Problem:
    """Model the noise of one channel and cut the sample to tune on."""
    frames, noise = source.layout.frames(source.image), source.given_noise
    if min(frames[0].shape[-3:-1]) < _sample.SMALLEST:
        height, width = frames[0].shape[-3:-1]
        raise AutotuneError(
            f"the image is too small to tune on: {height} x {width} pixels, "
            f"and the least is {_sample.SMALLEST} x {_sample.SMALLEST}"
        )
    if isinstance(noise, Real):
        noise = NoiseModel.white(float(noise))
    elif noise is None:
        noise = estimate(frames)
    elif not isinstance(noise, NoiseModel):
        raise AutotuneError(
            "noise must be a sigma or a NoiseModel; for repeated frames, use NoiseModel.from_frames"
        )
    noise._parts(frames[0].shape[-1])  # a model for other channels fails here, not in every trial
    mosaic = _sample.choose(frames, crop)
    context = Context(noise, source.layout, source.image.dtype.newbyteorder("="))
    clean = source.reference and replace(
        source.reference, pixels=mosaic.cut(source.layout.frames(source.reference.pixels))
    )
    return Problem(_sample.cut(frames, mosaic, context, seed), clean)


def resolve_layout(
    image: Array, denoisers: list[Denoiser], channel_axis: int | None, axes: str | None, volume: bool | None
) -> Layout:
    layout = Layout.resolve(image.shape, channel_axis, axes)
    if volume is None:
        wants = all(isinstance(each, Function) for each in denoisers) and axes is None
        volume = "Z" in layout.axes and (wants or not any(2 in each.dims for each in denoisers))
    if volume and "Z" not in layout.axes:
        raise AutotuneError(f"3-D denoising needs a Z axis, but the axes are {layout.axes}")
    for each in denoisers:
        if (3 if volume else 2) not in each.dims:
            hint = "; nlm, tv, wavelet, gaussian and median do" if volume else ""
            raise AutotuneError(f"{each.name} does not work in {3 if volume else 2}-D{hint}")
    return replace(layout, volume=volume)


def _requests(denoisers: list[Denoiser], space: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Share `space` out: a denoiser gets the dict under its name, and the parameters that it has."""
    if not denoisers:
        raise AutotuneError("the list of denoisers is empty")
    if not isinstance(space, Mapping):
        raise AutotuneError("space must be a dict from parameter names to ranges or values")
    names = {each.name for each in denoisers}
    shared = {key: value for key, value in space.items() if not (key in names and isinstance(value, Mapping))}
    requests = []
    for each in denoisers:
        takes_all = len(denoisers) == 1 or isinstance(each, Function | Chain)
        request = {key: value for key, value in shared.items() if takes_all or key in each.parameters(1.0)}
        requests.append(request | dict(space[each.name] if each.name in space.keys() - shared.keys() else {}))
        if isinstance(each, Function) and not requests[-1] and len(denoisers) == 1:
            raise AutotuneError(
                f"say what to tune in {each.name}, as in space={{'weight': autotune.Float(0.01, 1)}}"
            )
    if unused := [key for key in shared if not any(key in request for request in requests)]:
        raise AutotuneError(f"none of the denoisers has a parameter {unused[0]!r}")
    return requests


def check_request(
    denoiser: Any = "auto",
    *,
    objective: Any = "auto",
    search: str = "auto",
    space: Mapping[str, Any] | None = None,
    budget: Any = None,
    time_limit: Any = None,
    seed: Any = 0,
    **others: Any,
) -> tuple[list[Denoiser], list[dict[str, Any]]]:
    """Catch the mistakes that need no image. Return the denoisers, each with its share of `space`."""
    objectives.check(objective)
    if search not in SEARCHES:
        raise AutotuneError(f"no search is called {search!r}; choose from {', '.join(SEARCHES)}")
    if budget is not None and not (isinstance(budget, Integral) and int(budget) >= 1):
        raise AutotuneError(f"budget must be a whole number of trials, at least 1, not {budget!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < float(time_limit) <= math.inf):
        raise AutotuneError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise AutotuneError(f"seed must be a whole number, 0 or more, not {seed!r}")
    denoisers = [resolve(each) for each in (denoiser if isinstance(denoiser, list | tuple) else [denoiser])]
    requests = _requests(denoisers, space or {})
    for each, request in zip(denoisers, requests, strict=True):
        if not each._takes_user_dtype:
            each._plan(request, Context(NoiseModel.white(1), Layout("YX"), np.dtype(float)))
    return denoisers, requests


def _fingerprint(image: Array, layout: Layout, crop: Any, noise: Any, target: Reference | None) -> str:
    """Identify what a stored study's scores depend on. Stored studies rely on this staying the same."""
    given = f"{noise.sigma:.6g}" if isinstance(noise, NoiseModel) else noise and f"{noise:.6g}"
    digest = hashlib.sha256(
        f"{image.shape} {image.dtype.name} {layout.axes} {layout.volume} {crop} {given}".encode()
    )
    for pixels in [image, target.pixels] if target else [image]:
        digest.update(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).data)
    return digest.hexdigest()
