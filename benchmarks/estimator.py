"""The noise estimator on images that it never saw: its level, and its faint noise.

The photographs are scikit-image's samples, which are not trained on.
"""

import argparse
from pathlib import Path

import common
import held_out
import numpy as np
from pairs import COLOUR, GREY, psnr, sample_image
from PIL import Image
from skimage import data

import autotune
from autotune.noise.estimate import estimate
from autotune.simulation.exposures import Exposures
from autotune.simulation.pairs import simulate
from autotune.simulation.random_fields import Rng
from autotune.simulation.scene_sampler import SceneSampler, held_out_of, opened, photographs_in


def simulated(seed: int, family=None) -> Exposures:
    rng = Rng(987, seed)  # training's seeds start with 0
    if family:
        return simulate((0.1 + 0.8 * family(rng))[..., None].astype(np.float32), rng)
    photographs = [Image.fromarray(getattr(data, rng.choice([*GREY, *COLOUR]))()).convert("RGB")]
    return simulate(SceneSampler(photographs, rng).scene((160, 160), colour=rng.maybe(0.3)), rng)


def level_error(case) -> float:
    """In dB of the variance. Noise under half a step of 8 bits counts as that much."""
    first, second = simulated(*case).noisy.astype(float)
    said = estimate([first]).model.sigma ** 2
    true = np.nanmean((first - second) ** 2) / 2
    return 10 * np.log10((said + 4e-6) / (true + 4e-6))


def faint_loss(case) -> float:
    clean, sigma = case
    noisy = np.random.default_rng(0).normal(clean, sigma)
    return psnr(clean, autotune.denoise(noisy, noise=sigma)) - psnr(clean, autotune.denoise(noisy))


def middle_box(width: int, height: int) -> tuple[int, int, int, int]:
    left = width // 2 - 128
    top = height // 2 - 128
    return left, top, left + 256, top + 256


def middles(folder: Path | None) -> list[np.ndarray]:
    """Of the photographs that training holds out of `folder`, in grey and colour, or of the samples."""
    if folder is None:
        return [sample_image(name, size=192) for name in GREY] + [
            sample_image(name, grey=False, size=192) for name in COLOUR[:4]
        ]
    photographs = map(opened, held_out_of(photographs_in(folder)))
    crops = [photograph.crop(middle_box(*photograph.size)) for photograph in photographs]
    return [np.asarray(crop.convert(mode), float) for crop in crops for mode in ("L", "RGB")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["level", "faint"])
    parser.add_argument("--photographs", type=Path, help="the training folder, for the faint noise")
    args = parser.parse_args()
    only = args.only
    if only in (None, "level"):
        rows = []
        for family in (None, *held_out.FAMILIES):
            errors = np.array(
                common.on_all_cores(level_error, [(seed, family) for seed in range(40 if family else 150)])
            )
            name = (
                family.__name__.replace("_", " ")
                if family
                else "photographs, and drawings like those of training"
            )
            rows.append(
                [name, np.median(np.abs(errors)), f"{np.mean(errors > 3):.0%}", f"{np.mean(errors < -3):.0%}"]
            )
        common.table(["scenes", "median error, dB", "over 3 dB too high", "over 3 dB too low"], rows)
    if only in (None, "faint"):
        images = middles(args.photographs)
        rows = []
        for sigma in (2, 4, 8):
            losses = common.on_all_cores(faint_loss, [(clean, sigma) for clean in images])
            rows.append([sigma, np.mean(losses), np.max(losses)])
        common.table(["sigma", "mean dB lost against the true sigma", "worst"], rows)


if __name__ == "__main__":
    main()
