"""Refuse a header that claims more than the file holds, or than memory can."""

import math

from autotune.core.errors import AutotuneError

MOST_VALUES = 4_000_000_000
_SMALL = 16 * 2**20  # bytes: a sparse image up to this size costs little, even if it is all absent
_SPARSEST = 0.02  # the share of a larger one that must be there


def check_size(shape: tuple[int, ...], *, most_in_file: float = math.inf) -> None:
    """Refuse a header's claim before any memory is set aside for it."""
    claim = f"its header claims {' x '.join(map(str, shape))} values"
    if math.prod(shape) > MOST_VALUES:
        raise AutotuneError(f"{claim}, over the limit of {MOST_VALUES:,}; larger images go through Zarr")
    if math.prod(shape) > most_in_file:
        raise AutotuneError(f"the file is truncated: {claim}, more than its size can hold")


def check_present(present: int, listed: int, parts: str, nbytes: int) -> None:
    """Refuse a large image that is nearly all absent, since the gaps would be filled in memory."""
    if nbytes > _SMALL and present < _SPARSEST * listed:
        raise AutotuneError(
            f"{listed - present:,} of the {listed:,} {parts} that its header lists are missing"
        )
