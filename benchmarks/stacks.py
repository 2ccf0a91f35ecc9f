"""Stacks: time against the bm4d package, which the bm3d package installs, and memory when streaming."""

import argparse
import tempfile
import time
from pathlib import Path

import bm4d
import common
import numpy as np
import tifffile
from pairs import picture, psnr
from scale import measure
from scipy import ndimage

import autotune

RNG = np.random.default_rng(0)


def against_bm4d() -> list[list]:
    field = ndimage.gaussian_filter(RNG.normal(size=(64, 128, 128)), 4)
    clean = ndimage.gaussian_filter(60 + 60.0 * np.digitize(field / field.std(), [-0.5, 0.7]), 0.8)
    noisy, rows = RNG.normal(clean, 15), []
    autotune.denoise(noisy[:8, :32, :32])  # compiles
    for name, run in {
        "`autotune.denoise`, all included": lambda: autotune.denoise(noisy),
        "the same, `volume=False`": lambda: autotune.denoise(noisy, volume=False),
        "one call of bm4d at the true sigma": lambda: 255 * bm4d.bm4d(noisy / 255, 15 / 255),
    }.items():
        start = time.perf_counter()
        rows.append([name, psnr(clean, run()), f"{time.perf_counter() - start:.1f} s"])
    return rows


def streamed(gigabytes: float) -> list[str]:
    scene = np.tile(picture("camera", size=512), (2, 2))
    shape = (int(np.ceil(gigabytes * 1e9 / scene.nbytes)), *scene.shape)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        frames = (RNG.normal(scene, 15) for _ in range(shape[0]))
        tifffile.imwrite(folder / "in.tif", frames, shape=shape, dtype=scene.dtype, metadata={"axes": "TYX"})
        label = f"`denoise`, a {gigabytes:g} GB TIFF of {' x '.join(map(str, shape))} {scene.dtype}"
        return measure(label, folder, "denoise", folder / "in.tif", "-o", folder / "out.tif")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    arguments = parser.parse_args()
    common.table(["128 x 128 x 64, sigma 15", "PSNR", "time"], against_bm4d())
    common.table(["", "time", "peak memory"], [streamed(arguments.gigabytes)])
