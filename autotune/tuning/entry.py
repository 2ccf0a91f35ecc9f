"""`tune` and `denoise`: from an array and a request to a result."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError, warn
from autotune.core.space import is_number
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import uses_stack
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.function import Function
from autotune.image.gaps import checked_nodata
from autotune.image.pixels import checked_dtype
from autotune.noise.model import NoiseModel
from autotune.prepare.evidence import Evidence
from autotune.prepare.kinds import KINDS
from autotune.prepare.step import Separation
from autotune.recipes.recipe import program_of
from autotune.search.loop import Trial
from autotune.tuning.advice import on_reference, on_steps
from autotune.tuning.divide import by_channel, compare
from autotune.tuning.intake import Axes, blur_by, source_of_image
from autotune.tuning.problem import pose
from autotune.tuning.reconstruction import reconstruct
from autotune.tuning.request import Options, check_request, is_function
from autotune.tuning.result import Result
from autotune.tuning.source import Output, Source
from autotune.tuning.studies import image_digest


def tune(
    image: Any,
    denoiser: Any = "auto",
    *,
    objective: str | Callable[..., float] = "auto",
    search: str = "auto",
    space: Mapping[str, Any] | None = None,
    reference: Any = None,
    noise: float | str | NoiseModel | None = None,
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
    nodata: float | None = None,
    dtype: Any = None,
    hot_pixels: Literal["keep", "remove"] = "keep",
    spacing: Sequence[float] | Mapping[str, float] | None = None,
    amount: Any = 1.0,
    noise_region: tuple[slice, slice] | None = None,
    repeat: Any = None,
    forward: Any = None,
    psf: Any = None,
    preserve: Literal["flux"] | None = None,
) -> Result:
    """Find a denoiser's best parameters for an image, without a clean reference.

    Parameters
    ----------
    image : array
        Grey, colour or a stack, of any integer, float or complex type. Parameters are in its units.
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
    noise : float, NoiseModel or {"rician", "speckle", "mosaic", "periodic", "rings", "scars"}
        A known sigma or model, or a kind whose level is to be estimated. By default all is estimated.
    channel_axis : int
        The axis of colour. Shape (rows, columns, 3) needs none.
    axes : str
        A letter per axis, as in "TZCYX". S is colour, C is channels that are tuned separately, and
        the frames along other axes share parameters.
    volume : bool
        True denoises Z, Y and X together, and False never mixes slices or frames. By default "auto" uses
        a stack's other slices as far as that lowers the risk, and a function given no `axes` gets the volume.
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
    nodata : float
        A value that marks pixels to leave out and leave alone. NaN and a masked array's mask need none.
    dtype : data type
        The output's type; the input's by default. The units stay the same.
    hot_pixels : {"keep", "remove"}
        What to do with lone bright or dark pixels. They are kept by default, since they may be stars.
    spacing : sequence or dict
        The size of a voxel, as (z, y, x) in the order of those axes, or by letter. Only the ratio counts.
    amount : float, (luminance, colour) or array
        Weaker or stronger than the tuned choice, which is 1. Below 1 it is the share of the change that is
        applied, so 0 gives the input; above 1 it multiplies the strength. An array of rows and columns gives
        the share at each pixel.
    noise_region : (slice, slice)
        The rows and columns of an area without detail, in which the noise is measured.
    repeat : array
        A second exposure of the scene. It becomes the objective, and the gain is measured.
    forward : function, matrix or linear operator
        Makes `image` a measurement of any shape, and `denoiser` a `method(measured, **params)` that returns
        an image x. `forward(x)` predicts the measurement.
    psf : array or "gaussian:SIGMA"
        Deconvolve by this point spread function: by plug-and-play with the denoiser, or by "wiener",
        "richardson-lucy" or your own function.
    preserve : "flux"
        Give spots and stars back the summed intensity that denoising takes from them.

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
    started, amount = time.monotonic(), 1 if amount is None else amount
    denoisers, requests = check_request(
        denoiser, objective=objective, search=search, space=space, budget=budget, time_limit=time_limit,
        seed=seed, noise=noise, noise_region=noise_region, repeat=repeat, forward=forward, psf=psf,
        hot_pixels=hot_pixels, preserve=preserve, amount=amount,
    )  # fmt: skip
    objective = objectives.check(objective)
    if direction not in ("maximize", "minimize"):
        raise AutotuneError(f"direction must be 'maximize' or 'minimize', not {direction!r}")
    if objective == "mse" and reference is None:
        raise AutotuneError("the objective 'mse' needs a reference image")
    evidence = Evidence(noise, noise_region, repeat)
    output = Output(checked_nodata(nodata), checked_dtype(dtype), hot_pixels, preserve)
    layout = Axes(channel_axis, axes, volume, spacing)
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
        crop=not callable(objective) if crop is None else crop,
        seed=seed,
    )
    if forward is not None or (psf is not None and any(map(is_function, denoisers))):
        unused = {
            "repeat": repeat,
            "noise_region": noise_region,
            "nodata": nodata,
            "dtype": dtype,
            "preserve": preserve,
        }
        method = _method(
            denoisers, unused | {"hot_pixels": hot_pixels == "remove" or None, "crop": crop or None}
        )
        forward = blur_by(psf, np.shape(image), layout) if forward is None else forward
        result = reconstruct(image, method, requests[0], forward, evidence, options, reference, data_range)
    else:
        source = source_of_image(image, denoisers, layout, evidence, output, reference, data_range)
        result = _tune_image(source, denoisers, requests, options)
        if axes is None and source.layout.axes == "YXZ":
            shape = source.given.shape
            result.warnings.append(
                f"The shape {shape} is taken for {shape[2]} bands. If it is {shape[0]} slices, pass "
                "axes='ZYX'."
            )
    result = result if is_number(amount) and amount == 1 else result.with_amount(amount)
    for message in result.warnings:
        warn(message)
    return result


def _method(denoisers: list[Denoiser], unused: Mapping[str, Any]) -> Function:
    if len(denoisers) > 1 or not isinstance(denoisers[0], Function):
        raise AutotuneError(
            "a reconstruction needs one function of your own, as in tune(measured, method, forward=A)"
        )
    if names := [name for name, value in unused.items() if value is not None]:
        raise AutotuneError(f"{names[0]}= does not apply to a reconstruction by your own function")
    return denoisers[0]


def _tune_image(
    source: Source, denoisers: list[Denoiser], requests: list[dict[str, Any]], options: Options
) -> Result:
    if options.storage:
        options = replace(options, image_digest=image_digest(source, options.crop, options.objective))
    without = ["impulses"] * all(each.removes_impulses for each in denoisers)
    deep = any(uses_stack(each, source.layout) for each in denoisers)
    if deconvolves := any(isinstance(each, Deconvolution) for each in denoisers):
        # The blur must stay linear.
        without += [kind.name for kind in KINDS if not issubclass(kind, Separation)]

    def tune_channel(source: Source, options: Options) -> Result:
        problem = pose(source, options.crop, options.seed, without, deep, deconvolves)
        result = compare(denoisers, requests, source, problem, options)
        result.warnings[:0] = [*problem.found.warnings, *on_reference(problem)]
        result.warnings += on_steps(program_of(result.recipe).transforms[0])
        return result

    return by_channel(source, options, tune_channel)


def denoise(image: Any, denoiser: Any = "auto", **options: Any) -> Any:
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
