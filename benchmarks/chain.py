"""PSNR against the sharp scene, for blurred and noisy images: denoising alone, and chains that sharpen."""

import common
import numpy as np
from pairs import GREY, psnr, sample_image
from scipy.ndimage import gaussian_filter

import autotune

CHAINS = {
    "`auto+unsharp`": autotune.Chain("auto", "unsharp"),
    "`auto+richardson-lucy`": autotune.Chain("auto", "richardson-lucy"),
    "`bm3d-fast+richardson-lucy`, joint": autotune.Chain("bm3d-fast", "richardson-lucy", joint=True),
}
CASES = ((1.0, 6), (1.5, 6), (2.0, 12), (0.0, 6))


def measure(case: tuple[str, float, int]) -> list[float]:
    name, blur, sigma = case
    sharp = sample_image(name)
    noisy = gaussian_filter(sharp, blur) + np.random.default_rng(sigma).normal(0, sigma, sharp.shape)
    alone = psnr(sharp, autotune.denoise(noisy))
    return [psnr(sharp, autotune.denoise(noisy, chain)) - alone for chain in CHAINS.values()]


if __name__ == "__main__":
    rows = []
    for blur, sigma in CASES:
        gains = np.array(common.on_all_cores(measure, [(name, blur, sigma) for name in GREY]))
        rows.append(
            [
                f"blur {blur}, noise {sigma}",
                *(f"{column.mean():+.2f} ({column.min():+.2f})" for column in gains.T),
            ]
        )
    common.table(["dB over denoising alone: mean (worst)", *CHAINS], rows)
