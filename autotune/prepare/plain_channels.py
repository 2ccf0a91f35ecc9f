"""Channels that hold nothing of their own."""

import numpy as np

from autotune.core.types import Array
from autotune.image.pixels import is_constant
from autotune.prepare.guard import Guard, Undo


class PlainChannels(Guard):
    """Grey stored as colour stays exactly grey, and an empty channel empty."""

    def apply(self, frame: Array) -> tuple[Array, Undo]:
        channels = np.moveaxis(frame, -1, 0)
        empty = [index for index, channel in enumerate(channels) if is_constant(channel)]
        grey = len(channels) > 1 and all(
            np.array_equal(channels[0, 0], other[0]) and np.array_equal(channels[0], other)
            for other in channels[1:]
        )

        def undo(output: Array) -> Array:
            if grey:
                output[...] = output.mean(-1, keepdims=True)
            output[..., empty] = frame[..., empty]
            return output

        return frame, undo
