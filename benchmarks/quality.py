"""PSNR of `autotune.denoise(noisy)`, beside plain BM3D as people run it and at its best sigma."""

import common
import numpy as np
from pairs import Pair, psnr
from skimage.restoration import estimate_sigma

import autotune


def measure(pair: Pair) -> dict[str, list[float]]:
    noisy = pair.noisy.astype(float)
    usual = {"sigma": float(estimate_sigma(noisy, average_sigmas=True, channel_axis=pair.channel_axis))}
    images = {
        "noisy input": noisy,
        "bm3d-fast at `estimate_sigma`": common.run_once("bm3d-fast", noisy, **usual),
        "bm3d-fast, sigma set with the clean image": autotune.denoise(
            noisy, "bm3d-fast", objective="mse", reference=pair.clean
        ),
        "`autotune.denoise`": autotune.denoise(pair.noisy),
    }
    return {name: [psnr(pair.clean, image)] for name, image in images.items()}


if __name__ == "__main__":
    cases = common.chosen_pairs(common.pair_parser(__doc__).parse_args())
    common.by_suite(cases, common.on_all_cores(measure, cases), np.min)
