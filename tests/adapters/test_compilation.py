import subprocess
import sys

import numpy as np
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
