"""How batches and lazy arrays scale: ten times the files, and a Zarr array larger than the memory used."""

import argparse
import tempfile
from pathlib import Path

import common
import numpy as np
import tifffile
import zarr
from pairs import sample_image

import autotune

COMMAND = """
import sys, time, common
from autotune.cli import main
start = time.perf_counter()
assert main(sys.argv[1:]) == 0
print(time.perf_counter() - start, common.peak_memory())
"""


def measure(label: str, folder: Path, *arguments: object) -> list[str]:
    duration, peak = common.in_new_process(COMMAND, *arguments, XDG_CACHE_HOME=str(folder / "cache"))
    return [label, f"{duration:.1f} s", f"{peak / 1e9:.2f} GB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=30)
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--denoiser", default="gaussian", help="for the Zarr array")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        scene = sample_image("camera", size=128)
        for count in (arguments.files, 10 * arguments.files):
            (source := folder / str(count)).mkdir()
            for index in range(count):
                tifffile.imwrite(source / f"{index}.tif", rng.poisson(scene).astype(np.uint16))
            rows.append(
                measure(
                    f"`denoise`, {count} files of 128 x 128", folder, "denoise", source, "-o", f"{source}-out"
                )
            )

        plane = rng.poisson(np.tile(sample_image("camera", size=512), (8, 8))).astype(np.float32)
        shape = (int(np.ceil(arguments.gigabytes * 1e9 / plane.nbytes)), *plane.shape)
        array = zarr.create_array(
            folder / "in.zarr",
            shape=shape,
            chunks=(1, 512, 512),
            dtype=plane.dtype,
            dimension_names=list("zyx"),
        )
        for index in range(shape[0]):
            array[index] = np.roll(plane, index, 0)
        recipe = autotune.tune(plane, arguments.denoiser).recipe
        recipe.save(folder / "recipe.json")
        label = f"`apply` of `{arguments.denoiser}`, {array.nbytes / 1e9:.1f} GB Zarr array"
        rows.append(
            measure(
                label, folder, "apply", folder / "recipe.json", folder / "in.zarr", "-o", folder / "out.zarr"
            )
        )
        np.testing.assert_allclose(zarr.open_array(folder / "out.zarr")[-1], recipe(array[-1]), atol=0.5)
    common.table(["", "time", "peak memory"], rows)


if __name__ == "__main__":
    main()
