"""Three simulated volumes: quality and time against the bm4d package, which the bm3d package installs."""

import time
from collections.abc import Iterator

import bm4d
import common
import numpy as np
from pairs import psnr
from scipy import ndimage, spatial

import autotune

SHAPE = 64, 96, 96


def volumes() -> Iterator[tuple[str, np.ndarray, np.ndarray, float, float]]:
    """Yield a name, the clean and the noisy volume, sigma, and the distance between slices in pixels."""
    rng = np.random.default_rng(0)

    def field(width: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.normal(size=SHAPE), width, mode="wrap")
        return values / values.std()

    tissues = ndimage.gaussian_filter(60 + 60.0 * np.digitize(field(4), [-0.5, 0.7]), 0.8)
    yield "tissues", tissues, rng.normal(tissues, 15), 15, 1
    fibres = 20 + 200 * np.exp(-(field(5) ** 2 + field(5) ** 2) / 0.06)
    yield "fibres", fibres, rng.normal(fibres, 25), 25, 1
    places = np.moveaxis(np.indices(SHAPE), 0, -1) * [3, 1, 1]
    distances, nearest = spatial.KDTree(rng.random((150, 3)) * places.max((0, 1, 2))).query(places, 2)
    walls = np.exp(-(np.diff(distances)[..., 0] ** 2) / 6)
    cells = rng.uniform(30, 90, 150)[nearest[..., 0]] * (1 + 0.1 * field((0.7, 2, 2))) + 120 * walls
    yield "cells, slices 3 pixels apart", cells, rng.normal(cells, 20), 20, 3


def main() -> None:
    rows = []
    for name, clean, noisy, sigma, aspect in volumes():
        autotune.denoise(noisy[:16, :32, :32], axes="ZYX")  # compiles
        start = time.perf_counter()
        ours = autotune.denoise(noisy, axes="ZYX", spacing=(aspect, 1, 1))
        middle = time.perf_counter()
        theirs = 255 * bm4d.bm4d(noisy / 255, sigma / 255)
        times = middle - start, time.perf_counter() - middle
        rows.append(
            [name, psnr(clean, ours), psnr(clean, theirs), *(f"{duration:.1f} s" for duration in times)]
        )
    common.table([" x ".join(map(str, SHAPE)), "our PSNR", "bm4d's", "our time", "bm4d's"], rows)


if __name__ == "__main__":
    main()
