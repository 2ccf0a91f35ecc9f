import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scenes

import autotune

LATER_RUN = """
import sys, numba, numpy, autotune
numpy.savez("outputs", *map(autotune.denoise, numpy.load("inputs.npz").values()))
assert "numba.np.linalg" not in sys.modules, "the compiler was set up"
assert numba.njit(lambda values: numpy.median(values))(numpy.arange(5.0)) == 2
"""


def test_cached_loops_load_without_the_compiler_which_still_works_afterwards():
    inputs = scenes.white(scenes.camera(64)), scenes.correlated(scenes.camera(64))
    outputs = [autotune.denoise(each) for each in inputs]  # fills the cache
    np.savez("inputs", *inputs)
    subprocess.run([sys.executable, "-c", LATER_RUN], check=True)
    np.testing.assert_array_equal(list(np.load("outputs.npz").values()), outputs)


def test_other_peoples_numba_code_is_left_alone():
    import numba

    autotune.denoise(scenes.white(scenes.camera(32)))
    names = {"__name__": None}
    exec("def double(x): return 2 * x", names)
    assert numba.njit(names["double"])(2) == 4


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(suffix):
    from autotune.adapters._bm3d.compilation import compiled

    Path("loop.py").write_text("def double(x):\n    return 2 * x\n")
    double = runpy.run_path("loop.py", run_name="__main__")["double"]
    assert compiled(double)(2) == 4
    (stored,) = Path().rglob(f"*{suffix}")
    stored.write_bytes(stored.read_bytes()[:60])
    assert compiled(double)(2) == 4
    mended = compiled(double)
    assert mended(2) == 4
    assert mended.stats.cache_hits
