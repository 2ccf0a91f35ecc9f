"""Draw at twice the size, so that edges are smooth."""

import numpy as np
from PIL import Image, ImageDraw

from autotune.core.types import Array


class Canvas:
    def __init__(self, side: int, background: float = 0.0) -> None:
        self.side = 2 * side
        self._image = Image.new("F", (self.side, self.side), background)
        self.pen = ImageDraw.Draw(self._image)

    def pixels(self) -> Array:
        return np.array(self._image.reduce(2))
