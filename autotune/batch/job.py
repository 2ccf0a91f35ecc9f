"""The work on one file."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autotune import io
from autotune.assessment.intensity import IntensityChange
from autotune.batch import video
from autotune.core.diagnostics import Diagnostic, code_of, reworded
from autotune.core.errors import AutotuneError, collected_warnings, warn
from autotune.core.types import Array
from autotune.denoisers.base import Unchanged
from autotune.denoisers.command import Command
from autotune.denoisers.registry import resolve
from autotune.image.appearance import Appearance
from autotune.image.complex_values import is_complex
from autotune.image.excerpts import Excerpts
from autotune.image.frames import is_lazy
from autotune.image.gaps import hide
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout
from autotune.image.pixels import checked_dtype
from autotune.noise.model import NoiseModel
from autotune.objectives.sample import SMALLEST
from autotune.recipes.file import to_dict
from autotune.recipes.program import Program
from autotune.recipes.recipe import Recipe, program_of, scheduled_for
from autotune.recipes.transform import Transform
from autotune.tuning.entry import tune
from autotune.tuning.result import Result, intensity_of

_MEASURED_VALUES = 1_000_000
_WORTH_TELLING = 1.0  # dB: a smaller loss lies well within the stated interval
_LONGEST_RECORD = 60_000  # characters, which a JPEG segment can hold; only maps and large PSFs need more


class Done(NamedTuple):
    recipe: Recipe
    result: Result | None
    warnings: list[str]
    intensity: IntensityChange | None = None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any error that lacks it."""
    try:
        yield
    except AutotuneError as error:
        if str(path) in str(error):
            raise
        raise AutotuneError(f"{path}: {error}") from error
    except MemoryError:
        raise AutotuneError(f"{path}: there is not enough memory for this image") from None


def load(path: Path, axes: str | None, dataset: str | None = None) -> io.Picture:
    with naming(path):
        return io.read(path, dataset).with_axes(axes)


def measured(picture: io.Picture, pixels: Any, nodata: float | None = None) -> Array:
    """Return some of a picture's pixels with NaN in the gaps."""
    return hide(np.asanyarray(pixels), picture.nodata if nodata is None else nodata)


def with_nodata(picture: io.Picture, options: dict[str, Any]) -> dict[str, Any]:
    """The file's own no-data value serves unless the user names one."""
    return options if options.get("nodata") is not None else options | {"nodata": picture.nodata}


def with_file_facts(picture: io.Picture, options: dict[str, Any]) -> dict[str, Any]:
    """The file's kind of noise and size of a voxel serve unless the user gives their own."""
    options = dict(options)
    if options.get("noise") is None and picture.noise:
        options["noise"] = picture.noise
    if options.get("spacing") is None and {"Z", "X"} <= picture.spacing.keys():
        options["spacing"] = picture.spacing
    return options


def first_given(options: Mapping[str, Any], *names: str) -> str | None:
    return next((name for name in names if options.get(name) is not None), None)


def tune_picture(picture: io.Picture, options: dict[str, Any]) -> Result:
    options = with_file_facts(picture, with_nodata(picture, options))
    picture, options = suited(picture, options)
    pixels = picture.colour
    if picture.format == "video":
        return _tune_video(picture, options)
    if is_lazy(pixels):
        if name := first_given(options, "reference", "repeat", "noise_region"):
            raise AutotuneError(
                f"{name}= cannot be used with an image this large: tune on a part, and apply the recipe"
            )
        return tune_excerpts(excerpt(picture), options, picture.appearance)
    return _tune(Labelled(pixels, appearance=picture.appearance), picture.working_axes, options)


def _listed(denoiser: Any) -> list[Any]:
    return list(denoiser) if isinstance(denoiser, list | tuple) else [denoiser]


def suited(picture: io.Picture, options: dict[str, Any]) -> tuple[io.Picture, dict[str, Any]]:
    """Fit programs to the file's kind, and a video's pixels to the denoisers."""
    denoisers = _listed(options.get("denoiser", "auto"))
    if picture.format == "video":
        picture = video.seen_by(picture, [resolve(named) for named in denoisers if named != "wiener"])
    if not any(isinstance(named, Command) for named in denoisers):
        return picture, options
    denoisers = [named.for_picture(picture) if isinstance(named, Command) else named for named in denoisers]
    if any(isinstance(named, Command) and named.takes_clips for named in denoisers):
        options = options | {"volume": options.get("volume") is not False}
    return picture, options | {"denoiser": denoisers}


def fitted_to(picture: io.Picture, recipe: Recipe, options: dict[str, Any]) -> tuple[io.Picture, Recipe]:
    """Return the picture as the recipe's denoiser should see it, and the recipe as it holds for this file."""
    if program_of(recipe).schedule:
        recipe = _for_this_file(recipe, picture, options)
    program = program_of(recipe)
    picture, options = suited(picture, {"denoiser": [transform.denoiser for transform in program.transforms]})
    pairs = zip(program.transforms, options["denoiser"], strict=True)
    transforms = tuple(replace(transform, denoiser=denoiser) for transform, denoiser in pairs)
    return picture, Recipe(replace(program, transforms=transforms))


def _tune_video(picture: io.Picture, options: dict[str, Any]) -> Result:
    if name := first_given(options, "repeat", "noise_region", "dtype", "psf"):
        raise AutotuneError(f"{name}= cannot be used with a video")
    if options.get("crop") not in (None, True):
        raise AutotuneError("a video is always tuned on crops from a few runs of its frames")
    excerpts = video.excerpts_of(picture.native, picture.axes or "")
    reference = options.get("reference")
    if reference is not None:
        reference = video.cut_like(excerpts, reference, picture.native)
    peak = options.get("data_range") or 2**picture.native.coding.bits - 1
    options = options | {"crop": False, "reference": reference, "data_range": peak}
    return tune_excerpts(excerpts, options, picture.appearance)


def tune_excerpts(excerpts: Excerpts, options: dict[str, Any], appearance: Appearance) -> Result:
    """Find one recipe for pictures of one kind, from their excerpts."""
    spacing = options.get("spacing")
    if not isinstance(spacing, Mapping | None) and len(spacing) == len(excerpts.axes):
        options = options | {"spacing": dict(zip(excerpts.axes, spacing, strict=True))}
    return _tune(Labelled(excerpts, appearance=appearance), None, options)


def _tune(image: Labelled, axes: str | None, options: dict[str, Any]) -> Result:
    return tune(image, axes=axes, **for_tuning(options))


def for_tuning(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out the options that are about reading and writing files."""
    return {name: value for name, value in options.items() if name not in ("axes", "dataset", "quality")}


def excerpt(picture: io.Picture, count: int = 8) -> Excerpts:
    if picture.format == "video":
        return video.excerpts_of(picture.native, picture.axes or "")
    return Excerpts.of(picture.colour, Layout(picture.working_axes or ""), count)


def denoise_file(source: Path, target: Path, recipe: Recipe | None, options: dict[str, Any]) -> Done:
    """Tune on the file, unless there is a recipe, and write its denoised copy."""
    picture = load(source, options.get("axes"), options.get("dataset"))
    dtype = checked_dtype(options.get("dtype")) or (program_of(recipe).dtype if recipe else None)
    io.check_writable(target, picture.as_type(dtype))
    with collected_warnings() as warnings, naming(source):
        is_too_small = min(picture.sizes()[letter] for letter in "YX") < SMALLEST
        if is_too_small and not recipe and not io.can_write(source):
            warn("The image is too small to tune on, so it is only converted.")
            transform = Transform(Unchanged(), {}, NoiseModel.white(0))
            recipe = Recipe(Program((transform,), Layout(picture.working_axes or "")))
        result = None if recipe else tune_picture(picture, options)
        used = recipe or (result and result.recipe)
        assert used
        if program_of(used).schedule:  # which is meant for every level of noise
            options = options | {"same": True}
        picture, used = fitted_to(picture, used, options)
        if picture.format == "video":
            denoised = video.denoised(picture, used, {} if result else options)
        elif result and not is_lazy(picture.pixels):
            denoised = _finished(picture, result.image, used, options)
        else:
            denoised = _applied(picture, used, options)
        others = tuple(_denoise_other(other, recipe, options, warnings) for other in picture.others)
        quality = options.get("quality") if io.is_lossy(target) else None
        denoised = replace(
            denoised, others=others, retyped=dtype is not None, record=record_of(used), quality=quality
        )
        losses = io.write(target, denoised)
        if result and (message := _coding_loss(denoised, target, result)):
            losses.append(message)
    intensity = None if is_lazy(picture.pixels) else _intensity(picture, denoised, used, result)
    # A result has warned of lost flux already, and a recipe that gives flux back needs no warning.
    needs_check = not result and "flux" not in dict(used.noise.kinds)
    if intensity and needs_check and (message := intensity.warning("tune again with")):
        warnings.append(message)
    if not _can_hold_floats(target, picture):
        warnings = list(map(_with_advice_of_tiff, warnings))
    return Done(used, result, list(dict.fromkeys([*picture.notes, *losses, *warnings])), intensity)


def _can_hold_floats(target: Path, picture: io.Picture) -> bool:
    try:
        io.check_writable(target, picture.as_type(np.dtype(np.float32)))
    except AutotuneError:
        return False
    return True


def _with_advice_of_tiff(message: str) -> str:
    if code_of(message) != "rounding":
        return message
    return reworded(message, f"{message} The output must then be a .tif.")


def _coding_loss(denoised: io.Picture, target: Path, result: Result) -> str | None:
    """The estimated gain is that of the pixels before a lossy format codes them."""
    if not (result.estimated_mse and io.is_lossy(target)) or denoised.format in ("video", "raw"):
        return None
    written = io.read(target).pixels
    if written.shape != denoised.pixels.shape:
        return None
    rows = np.s_[:: written.size // _MEASURED_VALUES | 1]  # an odd step meets every row of a block
    added = float(np.mean((written[rows] - denoised.pixels[rows].astype(float)) ** 2))
    loss = 10 * math.log10(1 + added / result.estimated_mse)
    if loss < _WORTH_TELLING:
        return None
    words = (
        f"Lossy coding may cost {loss:.1f} dB of the gain. Pass a higher quality=, or write a .png or .tif."
    )
    return Diagnostic(words, "lossy-coding", loss=loss)


def _for_this_file(recipe: Recipe, picture: io.Picture, options: dict[str, Any]) -> Recipe:
    """A recipe with a schedule picks its setting by the file's ISO, or else by its noise."""
    schedule = program_of(recipe).schedule
    assert schedule
    iso = picture.iso if schedule.by == "iso" else None
    if schedule.by == "iso" and iso is None:
        warn("The file states no ISO, so its setting was chosen by its noise.")
    nodata = with_nodata(picture, options)["nodata"]
    return scheduled_for(recipe, picture.colour, iso, axes=picture.working_axes, nodata=nodata)


def record_of(recipe: Recipe) -> str:
    """The version and the recipe as one line of JSON, for an output's metadata."""
    with suppress(AutotuneError):  # a parameter that JSON cannot hold
        text = json.dumps(to_dict(program_of(recipe)), separators=(",", ":"))
        if len(text) <= _LONGEST_RECORD:
            return text
    return json.dumps({"library_version": version("denoise-autotune"), "denoiser": recipe.denoiser})


def _intensity(
    before: io.Picture, after: io.Picture, recipe: Recipe, result: Result | None
) -> IntensityChange | None:
    if result:
        return intensity_of(result)
    if is_complex(before.pixels):
        return None
    given = Layout(before.working_axes or "").frames(measured(before, before.colour))
    output = Layout(after.working_axes or "").frames(measured(after, after.colour))
    return IntensityChange.of(given, output, recipe.noise)


def _applied(picture: io.Picture, recipe: Recipe, options: dict[str, Any]) -> io.Picture:
    nodata = with_nodata(picture, options)["nodata"]
    pixels = recipe(
        picture.colour,
        axes=picture.working_axes,
        nodata=nodata,
        dtype=options.get("dtype"),
        amount=options.get("amount"),
        check_noise=not options.get("same"),
    )
    return _finished(picture, pixels, recipe, options)


def _finished(picture: io.Picture, pixels: Any, recipe: Recipe, options: dict[str, Any]) -> io.Picture:
    nodata = with_nodata(picture, options)["nodata"]
    if nodata is None:
        nodata = program_of(recipe).nodata
    return replace(picture.with_colour(pixels), nodata=nodata)


def _denoise_other(
    picture: io.Picture, recipe: Recipe | None, options: dict[str, Any], warnings: list[str]
) -> io.Picture:
    """A further image in the file may be another position, or something that cannot be denoised."""
    if picture.auxiliary:
        return picture
    try:
        picture = picture.with_axes(None)
        if recipe:
            return _applied(picture, recipe, options)
        own = {
            name: value
            for name, value in options.items()
            if name not in ("reference", "storage", "crop", "repeat")
        }
        result = tune_picture(picture, own)
        return _finished(picture, result.image, result.recipe, own)
    except AutotuneError as error:
        warnings.append(f"Another image in the file was copied as it is: {error}")
        return picture
