"""A stand-in for `skimage.restoration.calibrate_denoiser`."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array, Params
from autotune.integrations.scoring import Scorer
from autotune.objectives.sample import SMALLEST


def calibrate_denoiser(
    image: Any,
    denoise_function: Callable[..., Any],
    denoise_parameters: Mapping[str, Iterable[Any]],
    *,
    stride: int = 4,
    approximate_loss: bool = True,
    extra_output: bool = False,
) -> Any:
    """Take scikit-image's arguments, and return the function at its best parameters.

    As there, images are converted by `img_as_float`, every combination is tried, and `extra_output`
    adds (parameters tested, losses). The losses are estimated mean squared errors, infinite for a
    failed trial. The returned function is the plain denoiser, not a J-invariant version of it, so
    `stride` and `approximate_loss` have no effect.

    Examples
    --------
    >>> from skimage.restoration import denoise_tv_chambolle
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64))
    >>> best = calibrate_denoiser(noisy, denoise_tv_chambolle, {"weight": [0.001, 0.5]})
    >>> bool(best(noisy).std() < 0.03)
    True
    """
    from skimage.util import img_as_float

    image = np.asarray(img_as_float(image))
    grid = {name: list(values) for name, values in denoise_parameters.items()}
    tested = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    if not tested:
        raise AutotuneError("denoise_parameters has a parameter without any value")
    channel_axis, implied = _channel_axis(image, denoise_function, tested[0])
    view = _View(image, channel_axis)
    for crop in (True, False) if view.can_be_cropped else (False,):
        losses, errors = _losses(view, partial(denoise_function, **implied), tested, crop)
        if not errors:  # a function that is bound to the image's shape fails on crops
            break
    if len(errors) == len(tested):
        raise AutotuneError(f"every trial of the denoiser failed: {errors[0]}") from errors[0]
    best = partial(_on_floats, denoise_function, **implied, **tested[int(np.argmin(losses))])
    return (best, (tested, losses)) if extra_output else best


def _channel_axis(image: Array, function: Callable[..., Any], params: Params) -> tuple[int | None, Params]:
    """Return the axis of colour, and the argument that tells the function if nothing else does."""
    declared = None
    with suppress(TypeError, ValueError):  # compiled functions may have no signature
        declared = inspect.signature(function).parameters.get("channel_axis")
    axis = params.get("channel_axis", declared and declared.default)
    if isinstance(axis, Integral) and image.ndim > 1:
        return int(axis), {}
    if image.ndim < 3 or image.shape[-1] > 4:
        return None, {}
    tell = image.shape[-1] == 3 and declared and declared.default is None and "channel_axis" not in params
    return -1, {"channel_axis": -1} if tell else {}


class _View:
    """Any array as an image or a volume with its channels last, and back."""

    def __init__(self, image: Array, channel_axis: int | None) -> None:
        self._channel_axis = channel_axis
        last = image[..., None] if channel_axis is None else np.moveaxis(image, channel_axis, -1)
        self._shape = last.shape
        self.noise = None
        self._folded = last.ndim < 3 or min(last.shape[-3:-1]) < SMALLEST
        self.can_be_cropped = not self._folded and last.ndim <= 4
        self.pixels = self.of(image)
        if self._folded:
            # A signal, or too thin for an image: its noise is taken for white.
            detail = np.diff(last, 2, axis=int(np.argmax(last.shape[:-1])))
            self.noise = float(np.nanmedian(np.abs(detail))) / 0.6745 / math.sqrt(6) if detail.size else 0.0

    def of(self, image: Array, spare: float = math.nan) -> Array:
        last = image[..., None] if self._channel_axis is None else np.moveaxis(image, self._channel_axis, -1)
        if not self._folded:
            return last if last.ndim <= 4 else last.reshape(-1, *last.shape[-3:])
        values = last.reshape(-1, last.shape[-1])
        side = max(SMALLEST, math.isqrt(len(values) - 1) + 1)
        padded = np.pad(values, [(0, side**2 - len(values)), (0, 0)], constant_values=spare)
        return padded.reshape(side, side, -1)

    def back(self, view: Array) -> Array:
        if not self.can_be_cropped:
            view = view.reshape(-1)[: math.prod(self._shape)].reshape(self._shape)
        return view[..., 0] if self._channel_axis is None else np.moveaxis(view, -1, self._channel_axis)


def _losses(
    view: _View, function: Callable[..., Any], tested: list[Params], crop: bool
) -> tuple[list[float], list[Exception]]:
    def denoise(pixels: Array, index: int) -> Array:
        output = function(np.ascontiguousarray(view.back(pixels)), **tested[index])
        return view.of(np.asarray(output, float), spare=0)

    axes = "ZYXS"[-view.pixels.ndim :]
    score = Scorer(
        view.pixels,
        denoise,
        objective="auto" if view.noise is None else "sure",
        noise=view.noise,
        axes=axes,
        volume="Z" in axes,
        crop=crop,
    )
    losses = []
    errors = []
    for index in range(len(tested)):
        try:
            losses.append(score(index=index))
        except Exception as error:  # the denoiser is anyone's code
            losses.append(math.inf)
            errors.append(error)
    return losses, errors


def _on_floats(function: Callable[..., Array], image: Any, /, **params: Any) -> Array:
    from skimage.util import img_as_float

    return function(img_as_float(image), **params)
