"""`tune` and `denoise`: from an array and a request to a result."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError, warn
from autotune.denoisers.calls import weighs_slices
from autotune.image.excerpts import excerpts_of
from autotune.image.frames import IN_MEMORY, is_lazy
from autotune.image.gaps import checked_nodata, hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout, as_given
from autotune.image.pixels import checked_dtype
from autotune.image.reference import Reference
from autotune.noise.model import NoiseModel
from autotune.recipes.amount import TUNED, checked_amount
from autotune.recipes.lazy import with_known_shape
from autotune.recipes.recipe import program_of
from autotune.search.loop import Trial
from autotune.tuning.advice import on_remedies
from autotune.tuning.divide import by_channel, compare
from autotune.tuning.problem import Source, pose
from autotune.tuning.request import Options, aspect_of, check_request, resolve_layout
from autotune.tuning.result import Result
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
    amount: float | tuple[float, float] | None = 1.0,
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
    noise : float, NoiseModel or {"rician", "speckle", "mosaic"}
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
        What to do with lone bright pixels. They are kept by default, since they may be stars.
    spacing : sequence or dict
        The size of a voxel, as (z, y, x) in the order of those axes, or by letter. Only the ratio counts.
    amount : float or (luminance, colour)
        Weaker or stronger than the tuned choice, which is 1. Below 1 it is the share of the change that is
        applied, so 0 gives the input; above 1 it multiplies the strength.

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
    amount = checked_amount(1 if amount is None else amount)
    given = Labelled.of(image)
    nodata, spacing = (
        given.nodata if nodata is None else nodata,
        given.spacing if spacing is None else spacing,
    )
    image, axes, labelled = _in_memory(given, channel_axis, axes, reference)
    channel_axis = None if labelled else channel_axis
    image = as_given(image).copy()  # the result denoises it later, whatever happens to the caller's
    image.flags.writeable = False
    denoisers, requests = check_request(
        denoiser,
        objective=objective,
        search=search,
        space=space,
        budget=budget,
        time_limit=time_limit,
        seed=seed,
        noise=noise,
        hot_pixels=hot_pixels,
    )
    layout = resolve_layout(image, denoisers, channel_axis, axes, volume)
    objective = objectives.check(objective)
    if direction not in ("maximize", "minimize"):
        raise AutotuneError(f"direction must be 'maximize' or 'minimize', not {direction!r}")
    if objective == "mse" and reference is None:
        raise AutotuneError("the objective 'mse' needs a reference image")
    source = Source(
        image,
        layout,
        None,
        noise,
        checked_nodata(nodata),
        checked_dtype(dtype),
        hot_pixels,
        aspect_of(spacing, layout),
        labelled,
    )
    if reference is not None:
        clean = hide(as_given(reference, "the reference"), source.nodata)
        source = replace(
            source,
            reference=Reference.check(
                clean, source.image, 255 if data_range is None and image.dtype == np.uint8 else data_range
            ),
        )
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
        image_digest=image_digest(source, crop, objective) if storage else "",
    )

    without = ["impulses"] * all(each.removes_impulses for each in denoisers)
    deep = layout.volume and all(map(weighs_slices, denoisers))

    def tune_channel(source: Source, options: Options) -> Result:
        problem = pose(source, crop, seed, without, deep)
        result = compare(denoisers, requests, source, problem, options)
        result.warnings += on_remedies(program_of(result.recipe).settings[0])
        return result

    result = by_channel(source, options, tune_channel)
    if axes is None and layout.axes == "YXZ":
        result.warnings.append(
            f"The shape {image.shape} is taken for {image.shape[2]} bands. If it is {image.shape[0]} "
            "slices, pass axes='ZYX'."
        )
    for message in result.warnings:
        warn(message)
    return result if amount == TUNED else result.with_amount(amount)


def _in_memory(
    given: Labelled, channel_axis: int | None, axes: str | None, reference: Any
) -> tuple[Any, str | None, Labelled | None]:
    """Return pixels to tune on, their axes, and the user's image if its result must take another form."""
    large = is_lazy(given.pixels) and given.pixels.nbytes > IN_MEMORY and reference is None
    if given.original is None and not large:
        return given.pixels, axes, None
    pixels = with_known_shape(given.pixels)
    layout = Layout.resolve(
        pixels.shape, channel_axis, axes or (given.axes if channel_axis is None else None)
    )
    given = given._replace(pixels=pixels, axes=layout.axes)
    return (excerpts_of(pixels, layout), f"I{layout.axes}", given) if large else (pixels, layout.axes, given)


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
