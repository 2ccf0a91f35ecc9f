"""Tune on one frame, and apply the recipe to a folder on a Dask cluster."""

from pathlib import Path

import numpy as np
import tifffile
from distributed import Client
from skimage import data

import autotune

if __name__ == "__main__":
    Path("frames").mkdir(exist_ok=True)
    for index in range(6):
        frame = np.random.default_rng(index).poisson(data.coins()[:128, 40 * index :][:, :128])
        tifffile.imwrite(f"frames/{index}.tif", frame.astype(np.uint16))

    recipe = autotune.tune(tifffile.imread("frames/0.tif"), "nlm").recipe
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        rows = autotune.denoise_files("frames", "denoised", recipe=recipe, executor=client)
    for row in rows:
        print(row["output"], row["status"])
    assert not any(row["error"] for row in rows)
