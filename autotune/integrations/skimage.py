"""A stand-in for `skimage.restoration.calibrate_denoiser`."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from autotune.core.space import Choice
from autotune.core.types import Array
from autotune.tuning.entry import tune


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

    image = img_as_float(image)
    space = {name: Choice(values) for name, values in denoise_parameters.items()}
    channel_axis = space["channel_axis"].values[0] if "channel_axis" in space else None
    axes = None if channel_axis is not None or image.shape[-1] == 3 else "ZYX"[-image.ndim :]
    volume = image.ndim - (axes is None) == 3
    result = tune(
        image,
        denoise_function,
        objective="sure",
        search="sweep",
        space=space,
        channel_axis=channel_axis,
        axes=axes,
        volume=volume,
    )
    best = partial(_on_floats, denoise_function, **result.params)
    if not extra_output:
        return best
    tested = [{name: trial.params[name] for name in space} for trial in result.trials]
    return best, (tested, [np.inf if trial.error else trial.score for trial in result.trials])


def _on_floats(function: Callable[..., Array], image: Any, /, **params: Any) -> Array:
    from skimage.util import img_as_float

    return function(img_as_float(image), **params)
