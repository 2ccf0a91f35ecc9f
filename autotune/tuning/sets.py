"""`tune_set`: one setting for several images, as an experiment with controls needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.image.excerpts import Excerpts
from autotune.image.frames import is_lazy
from autotune.image.labelled import Labelled
from autotune.image.layout import Layout, as_given
from autotune.tuning.entry import tune
from autotune.tuning.result import Result

_MOST_IMAGES = 16
_PIXELS = 260_000  # of all images together
_SIDE, _STACK_SIDE = 128, 48


def tune_set(images: Iterable[Any], denoiser: Any = "auto", **options: Any) -> Result:
    """Find one setting for images of any sizes and noise levels, so that all are treated alike.

    Each image is scored under its own noise model, and the setting minimises about the mean of their RMS
    errors. Of more than 16 images, 16 are sampled. The other arguments are those of `tune`.

    Returns
    -------
    Result
        Its `image` is the list of denoised images, and its `recipe` is the one that all of them get.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> result = tune_set([rng.normal(0, 5, (64, 64)), rng.normal(0, 9, (48, 80))], "tv")
    >>> [each.shape for each in result.image]
    [(64, 64), (48, 80)]
    """
    if not (members := list(images)):
        raise AutotuneError("the set of images is empty")
    if odd := [
        name for name in ("reference", "repeat", "noise_region", "forward") if options.get(name) is not None
    ]:
        raise AutotuneError(f"{odd[0]}= belongs to one image, not to a set")
    channel_axis, axes = options.pop("channel_axis", None), options.pop("axes", None)
    sampled = []
    for index in sample_of(len(members)):
        given = Labelled.of(members[index])
        pixels = given.pixels if is_lazy(given.pixels) else as_given(given.pixels, f"image {index}")
        own = Excerpts.of(pixels, Layout.resolve(pixels.shape, channel_axis, axes or given.axes), 4)
        sampled.append(replace(own, owners=(f"image {index}",) * len(own.pixels)))
    return tune(replace(excerpts_of_set(sampled), whole=members), denoiser, **options)


def sample_of(count: int) -> list[int]:
    return [*np.unique(np.linspace(0, count - 1, _MOST_IMAGES).round().astype(int)).tolist()]


def excerpts_of_set(images: Sequence[Excerpts]) -> Excerpts:
    """Cut each image's excerpts to a size that all can give."""
    sizes = [dict(zip(each.axes, each.pixels.shape[1:], strict=True)) for each in images]
    for image, own in zip(images, sizes, strict=True):
        if list(own) != list(sizes[0]) or any(own.get(letter) != sizes[0].get(letter) for letter in "CS"):
            raise AutotuneError(
                f"a set's images need the same axes and channels, but {image.owners[0]} differs from "
                f"{images[0].owners[0]}"
            )
    depth = math.prod(length for letter, length in sizes[0].items() if letter not in "YXCS")
    side = min(_STACK_SIDE if depth > 1 else _SIDE, *(own[letter] for own in sizes for letter in "YX"))
    count = min(max(_PIXELS // (len(images) * depth * side**2), 1), 64)
    return replace(Excerpts.joined([each.smaller(side, count) for each in images]), is_set=True)
