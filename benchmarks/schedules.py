"""How much a schedule loses at levels that were held out, against tuning there."""

from itertools import product

import common
import numpy as np
import pairs
from own_pipelines import PIPELINES

import autotune

TUNED = (100, 400, 1600, 6400)
HELD_OUT = (200, 800, 3200)
NAMES = ("adaptive Wiener", "sliding DCT", "diffusion", "TV chain")
SCENES = ("astronaut", "coffee")


def losses(job) -> list[float]:
    name, scene = job
    function, space = PIPELINES[name]
    clean = pairs.sample_image(scene, size=160)
    rng = np.random.default_rng(0)
    shots = {iso: rng.poisson((clean + 10) * 1600 / iso) * iso / 1600 - 10 for iso in TUNED + HELD_OUT}
    result = autotune.tune_set([shots[iso] for iso in TUNED], function, space=space, by=TUNED)
    found = []
    for iso in HELD_OUT:
        there = autotune.tune(shots[iso], function, space=space, prepare=False).image
        found.append(
            pairs.psnr(clean, there) - pairs.psnr(clean, function(shots[iso], **result.schedule(iso)))
        )
    return found


if __name__ == "__main__":
    found = np.reshape(common.on_all_cores(losses, product(NAMES, SCENES)), (len(NAMES), -1))
    common.table(
        ["dB lost", "Mean", "Worst"],
        [[name, row.mean(), row.max()] for name, row in zip(NAMES, found, strict=True)],
    )
