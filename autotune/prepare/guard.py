"""What a reversible step is, and how a list of them goes around a denoiser."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from autotune.core.types import Array
from autotune.image.pixels import fill

Undo = Callable[[Array], Array]


class Guard(ABC):
    @abstractmethod
    def apply(self, frame: Array) -> tuple[Array, Undo]:
        """Return what the denoiser should see of a float ([Z,] Y, X, channel) frame, and the way back."""


def unchanged(frame: Array) -> Array:
    return frame


def around(steps: Iterable[Guard], frame: Array, denoise: Callable[[Array], Array]) -> Array:
    """Run the steps forwards, then `denoise`, then the steps backwards."""
    undos = []
    for step in steps:
        frame, undo = step.apply(frame)
        undos.append(undo)
    output = denoise(frame)
    for undo in reversed(undos):
        output = undo(output)
    return output


def putting_back(frame: Array, pixels: Array) -> Undo:
    return lambda output: np.where(pixels, frame, output)


def set_aside(frame: Array, pixels: Array) -> tuple[Array, Undo]:
    """Hide the marked pixels behind their nearest neighbours, and put them back afterwards."""
    if not pixels.any():
        return frame, unchanged
    return fill(frame, pixels), putting_back(frame, pixels)
