"""The noise estimator on pictures that it never saw: its level, its faint noise, and the stated gain.

The photographs are scikit-image's samples, which are not trained on.
"""

import argparse

import common
import held_out
import numpy as np
from pairs import COLOUR, GREY, picture, psnr
from PIL import Image
from skimage import data

import autotune
from autotune.noise.estimate import estimate
from autotune.simulation.chance import Chance
from autotune.simulation.exposures import Exposures
from autotune.simulation.pairs import simulate
from autotune.simulation.studio import Studio


def simulated(seed: int, family=None) -> Exposures:
    chance = Chance(987, seed)  # training's seeds start with 0
    if family:
        return simulate((0.1 + 0.8 * family(chance))[..., None].astype(np.float32), chance)
    photographs = [Image.fromarray(getattr(data, chance.choice([*GREY, *COLOUR]))()).convert("RGB")]
    return simulate(Studio(photographs, chance).scene((160, 160), colour=chance.maybe(0.3)), chance)


def level_error(case) -> float:
    """In dB of the variance. Noise under half a step of 8 bits counts as that much."""
    first, second = simulated(*case).noisy.astype(float)
    said, true = estimate([first]).model.sigma ** 2, np.nanmean((first - second) ** 2) / 2
    return 10 * np.log10((said + 4e-6) / (true + 4e-6))


def faint_loss(case) -> float:
    clean = picture(case[0], grey=False, size=192) if case[2] else picture(case[0], size=192)
    noisy = np.random.default_rng(0).normal(clean, case[1])
    return psnr(clean, autotune.denoise(noisy, noise=case[1])) - psnr(clean, autotune.denoise(noisy))


def stated(seed: int) -> tuple[float, float, float]:
    exposures = simulated(seed)
    result = autotune.tune(exposures.noisy[0])
    before, after = (
        np.nanmean((each - exposures.clean) ** 2) + 1e-12 for each in (exposures.noisy[0], result.image)
    )
    return 10 * np.log10(before / after), *result.estimated_gain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["level", "faint", "gain"])
    only = parser.parse_args().only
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
        names, rows = [(name, False) for name in GREY] + [(name, True) for name in COLOUR[:4]], []
        for sigma in (2, 4, 8):
            losses = common.on_all_cores(faint_loss, [(name, sigma, colour) for name, colour in names])
            rows.append([sigma, np.mean(losses), np.max(losses)])
        common.table(["sigma", "mean dB lost against the true sigma", "worst"], rows)
    if only in (None, "gain"):
        true, low, high = np.array(common.on_all_cores(stated, range(1000, 1100))).T
        counts = (true < low - 1).sum(), (true > high + 1).sum(), (true < -0.3).sum()
        row = [len(true), f"{np.mean((low <= true) & (true <= high)):.0%}", *counts, np.median(high - low)]
        common.table(
            ["pairs", "inside", "over 1 dB under", "over 1 dB above", "made worse", "median width"], [row]
        )


if __name__ == "__main__":
    main()
