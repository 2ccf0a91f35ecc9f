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
from autotune.objectives.base import Objective, Run
from autotune.objectives.sample import Sample


class Metric(Objective):
    """A metric by name, averaged over the slices of a volume."""

    def __init__(self, sample: Sample, name: str) -> None:
        self.name, self.maximise = name, METRICS[name].higher_is_sharper
        self._sample, self._function = sample, METRICS[name].function
        self._options: dict[str, Any] = {}

    def score(self, output: Array, run: Run) -> float:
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

    input_error: float

    def __init__(self, sample: Sample, target: Array, dtype: np.dtype[Any]) -> None:
        self.name, self._dtype = "mse", dtype
        self._counted = sample.counted & np.isfinite(target).all(-1)
        self._target = target[self._counted]
        self._restore, self.input_error = sample.restore, self._error(sample.original)

    def score(self, output: Array, run: Run) -> float:
        return self._error(self._restore(output))

    def _error(self, output: Array) -> float:
        return float(np.mean((cast(output[self._counted], self._dtype) - self._target) ** 2))


class Custom(Objective):
    """`function(output)` or `function(output, noisy)`, on floats in the user's units and axes."""

    def __init__(self, sample: Sample, function: Callable[..., float], maximise: bool) -> None:
        self.name, self.maximise = getattr(function, "__name__", "custom"), maximise
        self._sample, self._function = sample, function
        try:
            inspect.signature(function).bind(None)
            self._wants_input = False
        except TypeError:
            self._wants_input = True
        except ValueError:  # compiled functions may have no signature
            self._wants_input = False

    def score(self, output: Array, run: Run) -> float:
        output = self._sample.restore(output)
        frames = (output, self._sample.original) if self._wants_input else (output,)
        return float(self._function(*(self._sample.context.layout.restore(frame).copy() for frame in frames)))
