"""How often the default harms a scene that is all texture, and whether it warned. None was trained on."""

import common
import held_out
import numpy as np
from pairs import psnr
from scipy import ndimage

import autotune

SIGMAS = (1, 3, 8)  # of white noise, on scenes within 0..255
SEEDS = range(4)


def cloth(rng):
    """Threads of uneven tone, in both directions."""
    threads = rng.normal(size=(2, held_out.SIDE))
    weave = np.add.outer(*threads) + 1.5 * held_out.field(rng, rng.uniform(0.6, 1))
    return 0.5 + 0.08 * ndimage.gaussian_filter(weave, 0.5)


def streaks(rng):
    return 0.5 + 0.1 * held_out.field(rng, (rng.uniform(0.5, 1), rng.uniform(4, 20)))


def blobs(rng):
    """Just like coarse noise on nothing."""
    return 0.5 + 0.1 * held_out.field(rng, rng.uniform(0.8, 2))


def stains(rng):
    """Dense spots of their own in each channel."""
    spots = ndimage.gaussian_filter(
        1.0 * (rng.random((3, held_out.SIDE, held_out.SIDE)) < 0.08), (0, 1.1, 1.1)
    )
    return np.moveaxis(spots / spots.max(), 0, -1)


FAMILIES = (*held_out.FAMILIES, cloth, streaks, blobs, stains)


def outcome(job) -> tuple[float, float]:
    """The true gain, and the lowest that was stated."""
    family, sigma, seed = job
    rng = np.random.default_rng([sigma, seed])
    clean = 20 + 215 * family(rng)
    noisy = rng.normal(clean, sigma)
    result = autotune.tune(noisy)
    return psnr(clean, result.image) - psnr(clean, noisy), result.estimated_gain[0]


if __name__ == "__main__":
    jobs = [(family, sigma, seed) for family in FAMILIES for sigma in SIGMAS for seed in SEEDS]
    outcomes = np.reshape(common.on_all_cores(outcome, jobs), (len(FAMILIES), -1, 2))
    rows = []
    for family, (gains, lowest) in zip(FAMILIES, outcomes.swapaxes(1, 2), strict=True):
        harmed = gains < -1.5
        rows.append(
            [family.__name__, gains.mean(), gains.min(), harmed.sum(), (harmed & (lowest >= 0)).sum()]
        )
    common.table(["scenes", "mean gain", "worst", "harmed by over 1.5 dB", "with a gain promised"], rows)
