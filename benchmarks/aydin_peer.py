"""Aydin's default beside ours. Aydin is run by the Python of an environment of its own.

Times are processor seconds, since the two use different numbers of cores.
"""

import subprocess
import time
from pathlib import Path

import common
import numpy as np
from pairs import Pair, psnr

import autotune

# What `aydin denoise` does when given no options. Its start-up is not timed.
AYDIN = """
import os, sys, time, numpy
from aydin.restoration.denoise.util.denoise_utils import get_denoiser_class_instance
for name in sys.argv[1:]:
    if os.path.exists(name + ".npz"):
        continue
    noisy = numpy.load(name + ".npy")
    axes = {"chan_axes": [False, False, True], "batch_axes": [False] * 3} if noisy.ndim == 3 else {}
    start, denoiser = time.process_time(), get_denoiser_class_instance(variant="noise2selffgr-cb")
    denoiser.train(noisy, **axes)
    numpy.savez(name + ".npz", image=denoiser.denoise(noisy, **axes), seconds=time.process_time() - start)
"""


def measure(pair: Pair, theirs: Path) -> list[float]:
    start = time.process_time()
    ours = autotune.denoise(pair.noisy)
    duration = time.process_time() - start
    with np.load(theirs) as found:
        quality = [psnr(pair.clean, image) for image in (pair.noisy, found["image"], ours)]
        return [*quality, float(found["seconds"]), duration]


if __name__ == "__main__":
    parser = common.pair_parser(__doc__)
    parser.add_argument("python", help="of the environment that has Aydin")
    parser.add_argument("folder", type=Path, help="keeps Aydin's outputs, so that a run can be resumed")
    arguments = parser.parse_args()
    cases = {f"{case.suite}-{case.name}": case for case in common.chosen_pairs(arguments)}
    arguments.folder.mkdir(exist_ok=True)
    for name, case in cases.items():
        np.save(arguments.folder / f"{name}.npy", case.noisy)
    subprocess.run(
        [arguments.python, "-c", AYDIN, *cases], check=True, stdout=subprocess.DEVNULL, cwd=arguments.folder
    )
    autotune.denoise(np.random.default_rng(0).normal(size=(64, 64)))  # compiles
    suites: dict[str, list[list[float]]] = {}
    for name, case in cases.items():
        suites.setdefault(case.suite, []).append(measure(case, arguments.folder / f"{name}.npz"))
    suites["all"] = [row for rows in suites.values() for row in rows]
    rows = [[suite, *np.mean(measured, axis=0).tolist()] for suite, measured in suites.items()]
    common.table(["", "input", "Aydin", "autotune", "Aydin, s", "autotune, s"], rows)
