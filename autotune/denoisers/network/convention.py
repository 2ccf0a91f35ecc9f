"""How a model takes its image and its noise level, found by calling it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.network.runtimes import Runtime, Shape

LEVELS = ("channel", "input", "none")
_SIDE = 64  # a multiple of any usual stride
_MULTIPLES = (1, 2, 4, 8, 16, 32, 64)
# The probe, on the model's scale.
_GREY = 0.5
_GRAIN = 0.05
_NEAR = 0.2  # how far its answer may be from the probe's brightness, or from none


@dataclass(frozen=True)
class Convention:
    channels: int
    level: str  # one of LEVELS
    peak: float  # the model's white
    channels_last: bool = False
    level_shape: tuple[int, ...] | None = ()  # of a separate level; None for a map
    multiple: int = 1
    size: tuple[int, int] | None = None  # if the model takes no other
    output: str = "image"

    def call(self, runtime: Runtime, image: Array, sigma: Array) -> Array:
        """Run the model on (channel, Y, X) and a (Y, X) map of sigma, both on a scale of 0 to 1."""
        image = image * self.peak
        sigma = sigma[None] * self.peak
        arrays = [np.concatenate([image, sigma]) if self.level == "channel" else image]
        if self.level == "input" and self.level_shape is None:
            arrays.append(sigma)
        arrays = [(np.moveaxis(array, 0, -1) if self.channels_last else array)[None] for array in arrays]
        if self.level == "input" and self.level_shape is not None:
            arrays.append(np.full(self.level_shape, np.sqrt(np.mean(sigma**2))))
        answer = runtime(*arrays)[0]
        answer = np.moveaxis(answer, -1, 0) if self.channels_last else answer
        if answer.shape != image.shape:
            raise AutotuneError(f"the model returned shape {answer.shape} for {image.shape}")
        return np.asarray((image - answer if self.output == "noise" else answer) / self.peak)


def find(
    runtime: Runtime,
    *,
    level: str | None,
    channels: int | None,
    multiple: int | None,
    peak: float,
    output: str | None,
) -> Convention:
    """Complete what the user stated."""
    inputs = runtime.inputs
    first = inputs[0] or (None,) * 4
    if len(inputs) > 2 or len(first) != 4:
        raise AutotuneError(f"the model must take a batch of images and at most a noise level, not {inputs}")
    channels_last = (first[3] or math.inf) <= 4 < (first[1] or math.inf)  # an open size is a side
    height, width = first[1:3] if channels_last else first[2:]
    size = (height, width) if height and width else None
    possible_levels = ["input"] if len(inputs) == 2 else ["none", "channel"]
    levels = [level] if level else possible_levels
    working = []
    failure = ""
    for count, kind, shape in product([channels] if channels else [1, 3], levels, _level_shapes(inputs)):
        convention = Convention(count, kind, peak, channels_last, shape, size=size)
        try:
            working.append((convention, _probe(runtime, convention, size or (_SIDE, _SIDE))))
        except Exception as error:  # anyone's model
            failure = " ".join(str(error).split())[:200]
    if not working:
        raise AutotuneError(
            f"the model, with inputs {inputs}, takes neither a grey nor a colour image as expected "
            f"({failure}): state channels= and level="
        )
    convention, brightness = working[0]
    if output is None:
        if min(abs(brightness), abs(brightness - _GREY)) > _NEAR:
            raise AutotuneError(
                f"it is unclear what the model returns: for mid-grey on a scale of 0 to {peak:g} it gave "
                f"{brightness * peak:.3g}. State peak= and output='image' or 'noise'"
            )
        output = "noise" if abs(brightness) < _NEAR else "image"
    if not multiple:
        multiple = 1 if size else _multiple(runtime, convention)
    return replace(convention, output=output, multiple=multiple)


def _level_shapes(inputs: list[Shape | None]) -> list[tuple[int, ...] | None]:
    if len(inputs) == 1:
        return [()]
    declared = inputs[1]
    if declared is None:
        return [(1, 1, 1, 1), None, (1,), ()]
    is_map = len(declared) == 4 and any(size != 1 for size in declared[1:])
    return [None, (1, 1, 1, 1)] if is_map else [(1,) * len(declared)]


def _probe(runtime: Runtime, convention: Convention, size: tuple[int, int]) -> float:
    image = np.random.default_rng(0).normal(_GREY, _GRAIN, (convention.channels, *size))
    return float(convention.call(runtime, image, np.full(size, _GRAIN)).mean())


def _multiple(runtime: Runtime, convention: Convention) -> int:
    for multiple in _MULTIPLES[:-1]:
        with suppress(Exception):
            _probe(runtime, convention, (_SIDE + multiple,) * 2)
            return multiple
    return _MULTIPLES[-1]
