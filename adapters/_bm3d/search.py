"""Where a reference block looks for its matches: in its own image, or in the slices around it too.

A stack is laid out as one tall image, with its slices `period` rows apart, so the same kernels serve both.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .kernels import REACH

_ROWS_BY_DISTANCE = (7, 7, 4)  # searched up and down in slices 0, 1 and 2 away; a tag holds 64 rows in all


class Search(NamedTuple):
    slices: Array  # for each tag, how many slices away it lies
    rows: Array  # and how many rows within that slice
    period: int = 0

    @classmethod
    def in_plane(cls) -> "Search":
        return cls(np.zeros(2 * REACH + 1, int), np.arange(-REACH, REACH + 1))

    @classmethod
    def across(cls, period: int) -> "Search":
        pairs = [
            (dz, dy)
            for dz in range(-2, 3)
            for dy in range(-REACH, REACH)
            if abs(dy) <= _ROWS_BY_DISTANCE[abs(dz)]
        ]
        slices, rows = np.array(pairs).T
        return cls(slices, rows, period)

    @property
    def offsets(self) -> Array:
        return np.asarray(self.slices * self.period + self.rows)

    def order(self, reach: int) -> Array:
        """(tag, offset) up to `reach` rows away, nearest first."""
        tags = np.lexsort((-self.rows, np.abs(self.slices), np.abs(self.rows)))
        tags = tags[np.abs(self.rows[tags]) <= reach]
        return np.stack([tags, self.offsets[tags]], axis=1)
