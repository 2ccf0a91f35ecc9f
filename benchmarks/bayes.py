"""40 blind Bayesian trials over NLM's h, patch size and distance, against the best of a full grid."""

from itertools import product

import common
import numpy as np
from pairs import Pair, psnr
from skimage.restoration import denoise_nl_means

import autotune

SIDE = 160  # the grid is 480 runs, so it is tried on the middle of each image


def shortfall(pair: Pair) -> dict[str, list[float]]:
    window = tuple(slice(max(0, length - SIDE) // 2, (length + SIDE) // 2) for length in pair.noisy.shape[:2])
    noisy, clean = pair.noisy[window].astype(float), pair.clean[window]
    result = autotune.tune(
        noisy, "nlm", search="bayes", budget=40, space={"patch_size": ..., "patch_distance": ...}
    )
    grid = product(range(3, 10, 2), range(2, 12), result.noise.sigma * np.geomspace(0.5, 3, 12))
    best = max(psnr(clean, denoise_nl_means(noisy, *point, channel_axis=pair.channel_axis)) for point in grid)
    return {"dB below the grid's best": [best - psnr(clean, result.image)]}


if __name__ == "__main__":
    cases = common.chosen_pairs(common.pair_parser(__doc__).parse_args())
    common.by_suite(cases, common.on_all_cores(shortfall, cases), max)
