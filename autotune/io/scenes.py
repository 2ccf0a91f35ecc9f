"""Pictures from an instrument's file, which may hold several scenes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.io.picture import Picture


def of_scenes(scenes: Sequence[Picture]) -> Picture:
    if not scenes:
        raise AutotuneError("it holds no image")
    return replace(scenes[0], others=tuple(scenes[1:]))


def of_instrument(pixels: Array, axes: str, name: str, spacing: Mapping[str, float], **facts: Any) -> Picture:
    """Wrap a vendor's array without its empty axes. E is wavelength or energy, and Q any other axis."""
    kept = [axis for axis, letter in enumerate(axes) if pixels.shape[axis] > 1 or letter in "YX"]
    pixels = pixels.reshape([pixels.shape[axis] for axis in kept])
    axes = "".join(axes[axis] for axis in kept)
    spacing = {
        axis: float(size) for axis, size in spacing.items() if axis in axes and axis in "ZYX" and size > 0
    }
    axes = "".join(letter if letter in "TCZYXSEI" else "Q" for letter in axes)
    axes = axes.replace("Q", "I", max(axes.count("Q") - 1, 0))
    return Picture(
        pixels,
        axes,
        spacing=spacing,
        format=name,
        extras=frozenset([f"other {name.upper()} metadata"]),
        **facts,
    )


def split_along(picture: Picture, letter: str) -> list[Picture]:
    """Return the scenes along an axis that stands for separate images."""
    axes = picture.axes or ""
    if letter not in axes:
        return [picture]
    scenes = []
    for pixels in np.moveaxis(picture.pixels, axes.index(letter), 0):
        scenes += split_along(replace(picture, pixels=pixels, axes=axes.replace(letter, "", 1)), letter)
    return scenes
