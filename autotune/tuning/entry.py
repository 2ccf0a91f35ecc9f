"""`tune` and `denoise`: from an array and a request to a result."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import warn
from autotune.core.space import is_number
from autotune.denoisers.registry import default_for
from autotune.noise.model import NoiseModel
from autotune.objectives.full_reference import FullReference
from autotune.problems.source import Source
from autotune.search.study import Trial
from autotune.tuning.advice import on_reference, on_steps
from autotune.tuning.divide import by_channel, compare
from autotune.tuning.inputs import blur_by, source_of_image
from autotune.tuning.progress import showing_parts
from autotune.tuning.reconstruction import reconstruct
from autotune.tuning.request import Options, Request
from autotune.tuning.result import Result, fit_of
from autotune.tuning.selection import task_for
from autotune.tuning.studies import image_digest

_DEFAULTS = ("auto", "auto-fast")


def tune(
    image: Any,
    denoiser: Any = "auto",
    *,
    objective: str | Callable[..., float] | FullReference = "auto",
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
    prepare: bool | None = None,
    max_runtime: float | None = None,
    channels: Sequence[int | str] | None = None,
    progress: bool = False,
) -> Result:
    """Find a denoiser's best parameters for an image, without a clean reference.

    Parameters
    ----------
    image : array
        Grey, colour, a stack or a 1-D signal, of any integer, float or complex type.
        Parameters are in its units.
    denoiser : str, function, Denoiser or list
        A name from `autotune list`, a `function(image, **params)`, an adapter, or a list to compare.
    objective : str, function or FullReference
        "auto", "sure", "pseudo-reference", "ssim", "qpro", "h", "mse", another name from `autotune list`, a
        `function(output)` or `function(output, noisy)`, or a `FullReference`.
    search : {"auto", "sweep", "line", "bayes"}
    space : dict or Space
        For each parameter a `Float`, `Int` or `Choice` (or a pair, or a list) to search, `...` for
        its default range, or a value to fix. An adapter's strength is searched unless it is fixed.
        With a list of denoisers, a denoiser's name may hold a dict of its own.
    reference : array
        A clean image to report MSE, PSNR and SSIM against. Only "mse", "ssim" and a `FullReference`
        tune on it.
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
        The most trials, for each denoiser, channel or stage. For "bayes" it is 40, or 6 for each parameter.
    time_limit : float
        Seconds after which no more trials start. Each search runs at least one. Without a `budget`, "bayes"
        goes on until then, or until nothing improves.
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
        Run trials on threads. By default, only for adapters that declare this safe. True also makes "bayes"
        propose a setting for each core at once.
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
    prepare : bool
        False puts no step around the denoiser, so `function(image, **result.params)` is `result.image`. True
        always does, if the noise calls for any. By default a function that is made for the noise gets none.
    max_runtime : float
        Choose only among settings that denoise the whole image within these seconds.
    channels : list of int or str
        Denoise only these channels of the C axis, and copy the others. Numbers count from 0. Names are those
        of the file, or the coordinates of a `DataArray`.
    progress : bool
        Show a bar with the number of trials and the best score so far.

    Returns
    -------
    Result

    Raises
    ------
    KeyboardInterrupt
        If a search is interrupted, the exception has its `trials` so far and the `best_trial`.

    Examples
    --------
    >>> clean = 100.0 * (np.indices((96, 96)).sum(0) > 96)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    >>> result = tune(noisy, "tv", reference=clean)
    >>> list(result.params), result.mse < 10
    (['weight', 'iterations'], True)
    """
    request = Request.validated(locals())
    result = _reconstructed(image, request) if request.reconstructs else _tuned(image, request)
    return finished(result, request)


def finished(result: Result, request: Request) -> Result:
    """Apply the amount, and raise the warnings."""
    if not (is_number(request.amount) and request.amount == 1):
        result = result.with_amount(request.amount)
    result.warnings[:0] = request.notes
    for message in result.warnings:
        warn(message)
    return result


def _reconstructed(measured: Any, request: Request) -> Result:
    forward = (
        blur_by(request.psf, np.shape(measured), request.axes) if request.forward is None else request.forward
    )
    return reconstruct(measured, forward, request)


def _tuned(image: Any, request: Request) -> Result:
    source = source_of_image(image, request)
    options = request.options
    denoisers = [
        default_for(source.layout) if source.layout.is_signal and denoiser.name in _DEFAULTS else denoiser
        for denoiser in request.denoisers
    ]
    if options.storage:
        options = replace(options, image_digest=image_digest(source, options.crop, options.objective))

    def tune_channel(channel: Source, options: Options) -> Result:
        task = task_for(channel, denoisers, options)
        problem = task.scene.problem
        result = compare(denoisers, request.spaces, task)
        result.warnings[:0] = [*problem.analysis.warnings, *on_reference(problem, options)]
        result.warnings += on_steps(fit_of(result).transform)
        return result

    result = by_channel(source, options, tune_channel, request.channels)
    if request.axes.letters is None and source.layout.axes == "YXZ":
        shape = source.given.shape
        words = (
            f"The shape {shape} is taken for {shape[2]} bands. If it is {shape[0]} slices, pass axes='ZYX'."
        )
        result.warnings.append(Diagnostic(words, "guessed-axes"))
    return result


def request_of(**options: Any) -> Request:
    """Validate arguments of `tune`, for callers that have no single image yet."""
    bound = inspect.signature(tune).bind(None, **options)
    bound.apply_defaults()
    return Request.validated(bound.arguments)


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
    result = tune(image, denoiser, **options)
    return showing_parts(lambda: result.image) if options.get("progress") else result.image
