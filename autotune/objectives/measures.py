"""Objectives that only look at the output: H, the other metrics, MSE and the user's own."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.pixels import cast
from autotune.metrics import h
from autotune.metrics._catalogue import METRICS
from autotune.metrics._luma import to_luma
from autotune.objectives.base import Objective, Outputs
from autotune.objectives.sample import Sample


class Metric(Objective):
    """A metric by name, averaged over the slices of a volume."""

    def __init__(self, sample: Sample, name: str) -> None:
        self.name = name
        self.maximize = METRICS[name].higher_is_sharper
        self._sample = sample
        self._function = METRICS[name].function
        self._options: dict[str, Any] = {}

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        grey = np.where(self._sample.counted, to_luma(output), np.nan)
        planes = [plane for plane in grey.reshape(-1, *grey.shape[-2:]) if np.isfinite(plane).any()]
        return float(np.mean([self._function(plane, **self._options) for plane in planes]))


class H(Metric):
    """H, with the noise that is left in each output estimated anew."""

    def __init__(self, sample: Sample, name: str) -> None:
        super().__init__(sample, h.__name__)
        self.name = name
        self._options = {
            "epsilon": (sample.contrast / 255) ** 2 or 1.0,
            "patch_size": 16 if min(sample.counted.shape[-2:]) >= 64 else 8,
        }


class SquaredError(Objective):
    """Mean squared error against an image of the sample's shape."""

    name = "mse"
    against = "the reference"
    input_error: float

    def __init__(self, sample: Sample, target: Array, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._counted = sample.counted & np.isfinite(target).all(-1)
        self._target = target[self._counted]
        self._restore = sample.restore
        self.input_error = float(np.mean(self._difference(sample.original) ** 2))

    def score(self, outputs: Outputs) -> float:
        return float(np.mean(self.residual(outputs[0]) ** 2))

    def residual(self, output: Array) -> Array:
        return self._difference(self._restore(output))

    def _difference(self, final: Array) -> Array:
        return np.asarray(cast(final[self._counted], self._dtype) - self._target)


class Custom(Objective):
    """`function(output)` or `function(output, noisy)`, on floats in the user's units and axes."""

    def __init__(self, sample: Sample, function: Callable[..., float], maximize: bool) -> None:
        self.name = getattr(function, "__name__", "custom")
        self.maximize = maximize
        self._sample = sample
        self._function = function
        self._wants_input = takes_two_images(function)

    def score(self, outputs: Outputs) -> float:
        output = self._sample.restore(outputs[0])
        frames = (output, self._sample.original) if self._wants_input else (output,)
        return float(self._function(*(self._sample.context.layout.restore(frame).copy() for frame in frames)))


def takes_two_images(function: Callable[..., float]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    except ValueError:  # compiled functions may have no signature
        pass
    return False
