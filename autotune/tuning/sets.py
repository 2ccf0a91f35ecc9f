"""`tune_set`: one setting for several images, as an experiment with controls needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import is_number
from autotune.image.excerpts import Excerpts
from autotune.image.frames import is_lazy
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout, as_given
from autotune.recipes.fitness import noise_level
from autotune.tuning.entry import finished, request_of, tune
from autotune.tuning.result import Result
from autotune.tuning.schedules import grouped, tune_schedule

_MOST_IMAGES = 16
_PIXELS = 260_000  # of all images together
_SIDE = 128
_STACK_SIDE = 48


def tune_set(
    images: Iterable[Any],
    denoiser: Any = "auto",
    *,
    references: Iterable[Any] | None = None,
    by: Iterable[float] | Literal["noise"] | None = None,
    **options: Any,
) -> Result:
    """Find one setting for images of any sizes and noise levels, so that all are treated alike.

    Each image is scored under its own noise model, and the setting comes close to the least mean squared
    error over all of them. Of more than 16 images, 16 are sampled. The other arguments are those of `tune`.

    Parameters
    ----------
    references : list of arrays
        A clean version of each image. MSE, PSNR and SSIM are then reported on the parts that were tuned on.
    by : list of float, or "noise"
        A number for each image, such as its ISO, or "noise" for its estimated level. The parameters then vary
        smoothly with that number, and `Result.schedule` gives them at any value. No steps go around the
        denoiser, unless `prepare=True` asks for them.

    Returns
    -------
    Result
        Its `image` is the list of denoised images, and its `recipe` is the one that all of them get.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> result = tune_set([rng.normal(0, 5, (64, 64)), rng.normal(0, 9, (48, 80))], "tv")
    >>> [image.shape for image in result.image]
    [(64, 64), (48, 80)]
    """
    members = list(images)
    if not members:
        raise AutotuneError("the set of images is empty")
    for name in ("reference", "repeat", "noise_region", "forward"):
        if options.get(name) is not None:
            advice = ": pass references=, with one for each image" if name == "reference" else ""
            raise AutotuneError(f"{name}= belongs to one image, not to a set{advice}")
    cleans = None if references is None else _one_for_each(references, members, "references=")
    channel_axis = options.pop("channel_axis", None)
    axes = options.pop("axes", None)

    def cut(arrays: list[Any], indices: Sequence[int]) -> Excerpts:
        sampled = [indices[at] for at in sample_of(len(indices))]
        return excerpts_of_set(
            [_excerpts(arrays[index], f"image {index}", channel_axis, axes) for index in sampled]
        )

    def with_references(indices: Sequence[int]) -> dict[str, Any]:
        return options | {"reference": cleans and cut(cleans, indices).pixels}

    for index, (image, clean) in enumerate(zip(members, cleans or (), strict=False)):
        if np.shape(image) != np.shape(clean):
            raise AutotuneError(
                f"reference {index} has shape {np.shape(clean)}, but its image has {np.shape(image)}"
            )
    if by is None:
        everything = range(len(members))
        return tune(replace(cut(members, everything), whole=members), denoiser, **with_references(everything))
    if isinstance(by, str):
        if by != "noise":
            raise AutotuneError(f"by= must be a number for each image, or 'noise', not {by!r}")
        values = [
            noise_level(*_laid_out(image, "an image", channel_axis, axes), options.get("nodata"))
            for image in members
        ]
    else:
        values = _one_for_each(by, members, "by=")
    if not all(is_number(value) and math.isfinite(value) for value in values):
        raise AutotuneError("by= must hold finite numbers")
    groups = grouped(values)
    requests = [request_of(denoiser=denoiser, **with_references(group)) for group in groups]
    sets = [replace(cut(members, group), whole=members, values=tuple(values)) for group in groups]
    levels = [[float(values[index]) for index in group] for group in groups]
    quantity = by if isinstance(by, str) else "value"
    return finished(tune_schedule(sets, requests, levels, quantity), requests[0])


def _one_for_each(given: Any, images: list[Any], option: str) -> list[Any]:
    listed = list(given) if isinstance(given, Iterable) else [given]
    if len(listed) != len(images):
        raise AutotuneError(
            f"{option} needs one entry for each of the {len(images)} images, but has {len(listed)}"
        )
    return listed


def _laid_out(image: Any, name: str, channel_axis: int | None, axes: str | None) -> tuple[Any, Layout]:
    given = Labelled.of(image)
    pixels = given.pixels if is_lazy(given.pixels) else as_given(given.pixels, name)
    return pixels, Layout.resolve(pixels.shape, channel_axis, axes or given.axes)


def _excerpts(image: Any, name: str, channel_axis: int | None, axes: str | None) -> Excerpts:
    excerpts = Excerpts.of(*_laid_out(image, name, channel_axis, axes), 4)
    return replace(excerpts, owners=(name,) * len(excerpts.pixels))


def sample_of(count: int, most: int = _MOST_IMAGES) -> list[int]:
    return [*np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()]


def excerpts_of_set(images: Sequence[Excerpts]) -> Excerpts:
    """Cut each image's excerpts to a size that all can give."""
    sizes = [dict(zip(excerpts.axes, excerpts.pixels.shape[1:], strict=True)) for excerpts in images]
    for image, own in zip(images, sizes, strict=True):
        if list(own) != list(sizes[0]) or any(own.get(letter) != sizes[0].get(letter) for letter in "CS"):
            raise AutotuneError(
                f"a set's images need the same axes and channels, but {image.owners[0]} differs from "
                f"{images[0].owners[0]}"
            )
    depth = math.prod(length for letter, length in sizes[0].items() if letter not in "YXCS")
    usual = _STACK_SIDE if depth > 1 else _SIDE
    smallest = min(own[letter] for own in sizes for letter in "YX")
    # Crops that tile a small image leave none of it unseen, as far as the pixels allow.
    tiling = smallest // max(smallest // usual, 1)
    side = min(tiling, max(usual, math.isqrt(_PIXELS // (len(images) * depth))))
    count = min(max(_PIXELS // (len(images) * depth * side**2), 1), 64)
    return replace(Excerpts.joined([excerpts.smaller(side, count) for excerpts in images]), is_set=True)
