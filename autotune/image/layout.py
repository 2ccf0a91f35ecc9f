"""What an array's axes mean, and how it splits into the frames that a denoiser takes."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.stored import Stored, added
from autotune.core.types import Array
from autotune.image.gaps import hide

_DEEP = 8  # slices: enough for any method, so Z is preferred from here on


def as_image(image: Any, what: str = "the image") -> Array:
    """Return `image` as a plain array of real numbers, with masked pixels as NaN."""
    return hide(as_given(image, what), None)


def as_given(image: Any, what: str = "the image") -> Array:
    """Return `image` as an array of real numbers. A masked array stays one."""
    if isinstance(image, str | os.PathLike):
        raise AutotuneError(f"{what} must be an array, not a path: read it first, or use denoise_files")
    if type(image).__module__.startswith("dask."):
        image = image.compute()  # its blocks may be masked
    if isinstance(image, list | tuple):
        shapes = sorted({getattr(frame, "shape", ()) for frame in image})
        if len(shapes) > 1:
            raise AutotuneError(
                f"a list is a stack, but these images have shapes {shapes}: use tune_set for one setting"
            )
    array = image if np.ma.isMaskedArray(image) else np.asarray(image)
    if array.dtype.kind not in "uif":
        hint = "; a black-and-white image has no noise level to tune for" if array.dtype == bool else ""
        raise AutotuneError(f"{what} must be an array of integers or floats, not {array.dtype}{hint}")
    if array.ndim < 2 or array.size == 0:
        raise AutotuneError(f"{what} needs rows and columns, but its shape is {array.shape}")
    return array


@dataclass(frozen=True)
class Layout(Stored):
    """One letter per axis.

    Y and X are rows and columns, S the samples of a colour pixel, C channels that are tuned
    separately, and Z depth. Along any other letter, frames share their parameters. With `volume`,
    the axis `depth` belongs to the frame. With `by_slice` too, only denoisers that weigh slices for
    themselves are given it, and the others run on each slice.
    """

    axes: str
    volume: bool = False
    depth: str = "Z"
    by_slice: bool = added(False)
    is_complex: bool = added(False)  # the samples are the real and the imaginary part
    is_signal: bool = added(False)  # the user's array has one axis, and is held as a single row

    @classmethod
    def resolve(cls, shape: tuple[int, ...], channel_axis: int | None, axes: str | None) -> "Layout":
        if axes is None:
            return cls(_guess_axes(shape, channel_axis))
        axes = axes.upper()
        if len(axes) != len(shape):
            raise AutotuneError(f"axes {axes!r} name {len(axes)} axes, but the shape is {shape}")
        if not axes.isalpha() or not {"Y", "X"} <= set(axes) or any(axes.count(a) > 1 for a in "YXZCS"):
            raise AutotuneError(
                f"axes {axes!r} must be letters, with Y and X once and Z, C and S at most once"
            )
        if channel_axis is not None and axes[_checked_axis(channel_axis, shape)] not in "CS":
            raise AutotuneError(f"channel_axis={channel_axis} contradicts axes={axes!r}: pass only one")
        return cls(axes)

    @property
    def frame_axes(self) -> str:
        return f"{self.depth}YXS" if self.volume else "YXS"

    def stack_axis(self, shape: tuple[int, ...]) -> str | None:
        """Return the axis along which frames may have something in common. I holds separate images."""
        lengths = {
            letter: length
            for letter, length in zip(self.axes, shape, strict=True)
            if letter not in "YXCSI" and self.axes.count(letter) == 1 and length > 1
        }
        return max(
            lengths,
            key=lambda letter: (min(lengths[letter], _DEEP), letter == "Z", letter == "T"),
            default=None,
        )

    def frames(self, image: Array) -> list[Array]:
        """Return views of shape ([Z,] Y, X, channel)."""
        axes = self.axes
        if "S" not in axes:
            image = image[..., None]
            axes = axes + "S"
        inner = [axes.index(letter) for letter in self.frame_axes]
        ordered = image.transpose([axis for axis in range(len(axes)) if axis not in inner] + inner)
        return [ordered[index] for index in np.ndindex(ordered.shape[: -len(inner)])]

    def channels(self, image: Array) -> list[Array]:
        """Return a view for each separately tuned channel, laid out as `of_channel`."""
        return list(np.moveaxis(image, self.axes.index("C"), 0)) if "C" in self.axes else [image]

    @property
    def of_channel(self) -> "Layout":
        return replace(self, axes=self.axes.replace("C", ""))

    @property
    def of_frame(self) -> "Layout":
        return replace(self, axes="".join(letter for letter in self.axes if letter in self.frame_axes))

    def restore(self, frame: Array) -> Array:
        """Put a frame's axes back in the user's order."""
        if self.is_signal:
            return frame[0, :, 0]
        if "S" not in self.axes:
            frame = frame[..., 0]
        return frame.transpose([self.frame_axes.index(letter) for letter in self.of_frame.axes])


def _checked_axis(axis: int, shape: tuple[int, ...]) -> int:
    if not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape) or len(shape) < 3:
        raise AutotuneError(f"channel_axis={axis} does not fit an image of shape {shape}")
    return axis % len(shape)


def has_bands_last(shape: tuple[int, ...]) -> bool:
    """Whether three axes are likelier an image with its bands than a pile of narrow slices."""
    return len(shape) == 3 and 4 < shape[2] <= min(shape[:2]) / 2 and max(shape[:2]) <= 4 * min(shape[:2])


def _guess_axes(shape: tuple[int, ...], channel_axis: int | None) -> str:
    if channel_axis is not None:
        axis = _checked_axis(channel_axis, shape)
        if len(shape) <= 4:
            spatial = "ZYX"[4 - len(shape) :]
            return spatial[:axis] + "S" + spatial[axis:]
    elif len(shape) == 2:
        return "YX"
    elif len(shape) == 3:
        if shape[-1] in (1, 3) and shape[0] > 4:
            return "YXS"
        if has_bands_last(shape):
            return "YXZ"
        if min(shape[1:]) > 4 and shape[0] not in (2, 3, 4):
            return "ZYX"
    raise AutotuneError(
        f"the shape {shape} is ambiguous: pass channel_axis= for colour, or axes= such as 'ZYX' or 'TCYX' "
        "for a stack"
    )


SIGNAL = Layout("YX", is_signal=True)


def as_row(signal: Any) -> Any:
    """Return a 1-D array as an image of one row, and anything else as it is."""
    is_list = isinstance(signal, list | tuple)
    is_signal = all(map(np.isscalar, signal)) if is_list else np.ndim(signal) == 1
    return np.asanyarray(signal)[None] if is_signal else signal
