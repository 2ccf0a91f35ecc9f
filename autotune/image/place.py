"""Where a piece of an image lies in its frame and its stack."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Place(NamedTuple):
    corner: tuple[int, int]
    frame: tuple[int, int]  # its rows and columns
    first_slice: int = 0
    slices: int = 1  # in the frame
    # Measures the whole frame's noise, if a step asks; 0 if it cannot.
    frame_sigma: Callable[[], float] = float

    @classmethod
    def of(cls, window: Sequence[slice], shape: Sequence[int]) -> "Place":
        """`shape` is the frame's, with its channels."""
        return cls((0, 0), (shape[-3], shape[-2]), 0, shape[0] if len(shape) == 4 else 1).at(window)

    def at(self, window: Sequence[slice]) -> "Place":
        """Return the place of a ([Z,] Y, X) window of this piece."""
        first, top, left = [0, 0, 0, *(part.start or 0 for part in window)][-3:]
        corner = self.corner[0] + top, self.corner[1] + left
        return self._replace(corner=corner, first_slice=self.first_slice + first)
