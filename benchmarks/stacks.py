"""Time and memory when a stack is streamed from disk."""

import argparse
import tempfile
from pathlib import Path

import common
import numpy as np
import tifffile
from pairs import sample_image
from scale import measure

RNG = np.random.default_rng(0)


def streamed(gigabytes: float) -> list[str]:
    scene = np.tile(sample_image("camera", size=512), (2, 2))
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
    common.table(["", "time", "peak memory"], [streamed(arguments.gigabytes)])
