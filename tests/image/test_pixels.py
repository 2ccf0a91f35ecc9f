import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autotune.image.pixels import cast


@given(st.floats(allow_nan=False), st.sampled_from(["u1", "i1", "u2", "i4", "i8", "u8"]))
def test_integers_are_clipped_not_wrapped(value, dtype):
    limits = np.iinfo(dtype)
    assert cast(np.array([value]), np.dtype(dtype))[0] == pytest.approx(
        min(max(value, limits.min), limits.max), abs=0.5, rel=1e-12
    )
