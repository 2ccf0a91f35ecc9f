"""How long one plain call takes on the whole image, for `max_runtime`."""

import math
from collections.abc import Callable
from dataclasses import replace

from autotune.core.types import Params
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import run_frame
from autotune.denoisers.stopwatch import timed
from autotune.problems.problem import Problem

_HOPELESS = 2.0  # times the limit: timings vary, but seldom by this much


class Runtime:
    """Times `denoiser` at a trial's parameters, which `complete` turns into all of its own."""

    def __init__(
        self, denoiser: Denoiser, problem: Problem, limit: float, complete: Callable[[Params], Params]
    ) -> None:
        source = problem.source
        sample = problem.sample
        self._denoiser = denoiser
        self._limit = limit
        self._complete = complete
        self._frame = source.frames[0].astype(float)
        size = self._frame.shape[-3:-1]
        noise = problem.analysis.noise.at(source.places[0], size)
        self._context = replace(sample.context, noise=noise)
        self._frames = sample.context.pixels / math.prod(self._frame.shape[:-1])  # of this size, in the image
        self._samples = sample.context.pixels / math.prod(sample.image.shape[:-1])
        self._is_warm = False

    def __call__(self, params: Params, on_sample: float) -> float:
        """A call that seems a little too slow is timed again, since other work can only add to a time."""
        is_warm = self._is_warm
        self._is_warm = True
        if is_warm and on_sample > _HOPELESS * self._limit:
            return on_sample * self._samples
        seconds = self._measured(params)
        if self._limit < seconds < _HOPELESS * self._limit:
            return min(seconds, self._measured(params))
        return seconds

    def _measured(self, params: Params) -> float:
        with timed() as stopwatch:
            run_frame(self._denoiser, self._frame, self._context, self._complete(params))
        return stopwatch.seconds * self._frames
