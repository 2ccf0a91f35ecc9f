"""How much is truly lost at the ends of the ranges that the report shades as losing under 0.1 dB."""

from itertools import product

import common
import cv2
import numpy as np
import pairs
from own_pipelines import PIPELINES
from pipelines import CASES, MIDDLE

import autotune
from autotune.report.landscape import Landscape


def losses_at_the_ends(job) -> list[float]:
    name, pair = job
    cv2.setNumThreads(1)
    function, ranges = PIPELINES[name]
    noisy = pair.noisy[MIDDLE].astype(float)
    clean = pair.clean[MIDDLE]
    result = autotune.tune(noisy, function, space=ranges, prepare=False)
    best = pairs.psnr(clean, function(noisy, **result.params))
    return [
        best - pairs.psnr(clean, function(noisy, **result.params | {profile.name: end}))
        for profile in Landscape.of(result).profiles
        for end in {profile.good[0], profile.good[-1]} - {result.params[profile.name]}
    ]


if __name__ == "__main__":
    cases = [pair for pair in pairs.load(None) if pair[:2] in CASES]
    losses = np.concatenate(common.on_all_cores(losses_at_the_ends, product(PIPELINES, cases)))
    row = [
        len(losses),
        np.median(losses),
        f"{np.mean(losses < 0.1):.0%}",
        f"{np.mean(losses < 0.2):.0%}",
        losses.max(),
    ]
    common.table(["ends", "median loss", "under 0.1 dB", "under 0.2 dB", "worst"], [row])
