"""Aydin's default beside ours. Aydin is run by the Python of an environment of its own."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import common
import numpy as np
from pairs import Pair, psnr

import autotune

# What `aydin denoise` does when given no options. Its start-up is not timed.
AYDIN = """
import sys, time, numpy
from aydin.restoration.denoise.util.denoise_utils import get_denoiser_class_instance
noisy = numpy.load(sys.argv[1])
axes = {"chan_axes": [False, False, True], "batch_axes": [False] * 3} if noisy.ndim == 3 else {}
start, denoiser = time.perf_counter(), get_denoiser_class_instance(variant="noise2selffgr-cb")
denoiser.train(noisy, **axes)
numpy.savez(sys.argv[2], image=denoiser.denoise(noisy, **axes), seconds=time.perf_counter() - start)
"""


def measure(python: str, pair: Pair) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npy"), Path(folder, "out.npz")
        np.save(source, pair.noisy)
        subprocess.run(
            [python, "-c", AYDIN, source, target], check=True, stdout=subprocess.DEVNULL, cwd=folder
        )
        theirs = dict(np.load(target))
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        ours = autotune.denoise(pair.noisy)
    duration = time.perf_counter() - start
    return [
        *(psnr(pair.clean, each) for each in (pair.noisy, theirs["image"], ours)),
        float(theirs["seconds"]),
        duration,
    ]


if __name__ == "__main__":
    parser = common.pair_parser(__doc__)
    parser.add_argument("python", help="of the environment that has Aydin")
    arguments = parser.parse_args()
    autotune.denoise(np.random.default_rng(0).normal(size=(64, 64)))  # compiles
    suites: dict[str, list[list[float]]] = {}
    for case in common.chosen_pairs(arguments):
        suites.setdefault(case.suite, []).append(measure(arguments.python, case))
    suites["all"] = [row for rows in suites.values() for row in rows]
    rows = [[suite, *np.mean(measured, axis=0).tolist()] for suite, measured in suites.items()]
    common.table(["", "input", "Aydin", "autotune", "Aydin, s", "autotune, s"], rows)
