"""A short stand-in for a long vector, which keeps the distances between such vectors."""

from functools import lru_cache

import numpy as np

from autotune.core.types import Array

LENGTH = 4096  # a squared distance is then right to about sqrt(2 / LENGTH), or 2%


@lru_cache(4)
def _hashes(count: int) -> tuple[Array, Array]:
    """Stored studies rely on these, and NumPy promises never to change this generator's stream."""
    drawn = np.random.RandomState(0).randint(0, 2 * LENGTH, count, dtype=np.int32)
    return (drawn // 2).astype(np.int16), (drawn % 2 * 2 - 1).astype(np.int8)


def sketch(vector: Array) -> Array:
    """Return a count sketch, whose sum of squares estimates the vector's mean square.

    Each value is added, with a random sign, to one random bin (Charikar, Chen and Farach-Colton, 2002;
    doi:10.1007/3-540-45465-9_59).
    """
    values = np.ravel(vector) / np.sqrt(vector.size)
    if values.size > LENGTH:
        bins, signs = _hashes(values.size)
        values = np.bincount(bins, signs * values, LENGTH)
    return np.asarray(values, np.float32)


def squared_distances(first: Array, second: Array) -> Array:
    """Return the squared distance from each row of `first` to each row of `second`."""
    origin = first[0].astype(float)  # near rows then lose no digits
    first = first - origin
    second = second - origin
    return np.asarray(np.maximum((first**2).sum(1)[:, None] + (second**2).sum(1) - 2 * first @ second.T, 0))
