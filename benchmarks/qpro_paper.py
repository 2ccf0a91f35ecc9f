"""The Qpro paper's experiment: choose BM3D's sigma from 1..30 for inputs of 23 and 30 dB."""

import argparse
from functools import partial
from pathlib import Path

import common
import numpy as np
from pairs import load, psnr, sample_image

import autotune

IMAGES = ("camera", "astronaut", "coins", "coffee")
OBJECTIVES = ("q-paper", "qpro-paper", "h-paper", "q", "qpro", "h")


def measure(denoiser: str, images: dict[str, np.ndarray], case: tuple[str, int]) -> list:
    name, decibels = case
    clean = images[name]
    noisy = clean + np.random.default_rng(decibels).normal(0, 255 / 10 ** (decibels / 20), clean.shape)
    outputs = {sigma: common.run_once(denoiser, noisy, sigma=sigma) for sigma in range(1, 31)}
    quality = {sigma: psnr(clean, output) for sigma, output in outputs.items()}
    chosen = [autotune.rank(noisy, outputs, objective=objective)[0][0] for objective in OBJECTIVES]
    return [
        max(quality, key=quality.__getitem__),
        *((sigma, max(quality.values()) - quality[sigma]) for sigma in chosen),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--denoiser", default="bm3d")
    parser.add_argument("--pairs", type=Path, help="use the clean images of this folder's white suite")
    arguments = parser.parse_args()
    images = {name: sample_image(name) for name in IMAGES}
    if arguments.pairs:
        images = {
            pair.name: pair.clean.astype(float) for pair in load(arguments.pairs) if pair.suite == "white"
        }
    cases = [(name, decibels) for name in images for decibels in (23, 30)]
    measured = common.on_all_cores(partial(measure, arguments.denoiser, images), cases)
    rows = [
        [f"{name}, {decibels} dB", best, *(f"{sigma} ({regret:.2f})" for sigma, regret in picks)]
        for (name, decibels), (best, *picks) in zip(cases, measured, strict=True)
    ]
    means = np.mean([[regret for _, regret in picks] for _, *picks in measured], axis=0).tolist()
    common.table(["sigma (regret in dB)", "best", *OBJECTIVES], [*rows, ["mean regret", "", *means]])


if __name__ == "__main__":
    main()
