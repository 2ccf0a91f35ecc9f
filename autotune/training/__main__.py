"""Simulate noisy images and train the noise estimator on them.

A run that was stopped goes on from its last shard or checkpoint when the same command is given again.
"""

import argparse
import json
import logging
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.files import write_text
from autotune.core.threads import thread_count
from autotune.noise.weights import read_weights, write_weights
from autotune.simulation.scene_sampler import held_out_of, photographs_in
from autotune.training import provenance
from autotune.training.examples import write_shard

_SHARD = 2000  # images
_log = logging.getLogger("autotune.training")


def train(
    photographs: Path,
    folder: Path,
    images: int,
    steps: int,
    seed: int,
    start: Path | None = None,
    bfloat16: bool = False,
) -> Path:
    """Write shards, a checkpoint and the weights into `folder`, and return the weights' path."""
    import_extra("torch", "train")
    from autotune.training.fitting import Examples, Schedule, fit

    if min(images, steps) < 1 or seed < 0:
        raise AutotuneError("images and steps must be at least 1, and the seed must not be negative")
    first_weights = read_weights(start).arrays if start else {}
    paths = photographs_in(photographs)
    held_out = held_out_of(paths)
    used = [path for path in paths if path not in held_out]
    data = {
        "commit": provenance.commit(),
        "seed": seed,
        "simulated images": images,
        "photographs": len(used),
        "digest of the photographs": provenance.digest(used),
    }
    data = _claim(folder, data)
    validation, *training = _simulate(folder, used, held_out, images, seed)
    origin = provenance.digest([start]) if start else "none"
    checkpoint = folder / f"checkpoint-{steps}-{origin}.pt"
    schedule = Schedule(steps, seed, bfloat16)
    weights = fit(Examples(training), Examples([validation]), schedule, first_weights, checkpoint)
    record = data | {"steps": steps, "bfloat16": bfloat16, "digest of the starting weights": origin}
    write_weights(folder / "weights.npz", weights, record)
    return folder / "weights.npz"


def _claim(folder: Path, data: dict[str, Any]) -> dict[str, Any]:
    """Return the record of the folder's data. A run that goes on keeps the commit at which it began."""
    path = folder / "settings.json"
    if not path.exists():
        write_text(path, json.dumps(data))
        return data
    earlier: dict[str, Any] = json.loads(path.read_text())
    if earlier | {"commit": data["commit"]} != data:
        raise AutotuneError(f"{folder} holds a run with other photographs, images or seed: name a new folder")
    return earlier


def _simulate(
    folder: Path, used: Sequence[Path], held_out: Sequence[Path], images: int, seed: int
) -> list[Path]:
    """Write the shards that are missing, and return them all, with the held-out one first."""
    jobs = [(folder / "held-out.npz", held_out, min(images, _SHARD), (seed, 0))]
    for index, start in enumerate(range(0, images, _SHARD), 1):
        jobs.append((folder / f"shard-{index}.npz", used, min(images - start, _SHARD), (seed, index)))
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        waiting = [pool.submit(write_shard, *job) for job in jobs if not job[0].exists()]
        for done, shard in enumerate(waiting, 1):
            shard.result()
            _log.info("simulated %d of %d shards", done, len(waiting))
    return [job[0] for job in jobs]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m autotune.training", description=__doc__)
    parser.add_argument("photographs", type=Path, help="a folder of clean photographs")
    parser.add_argument("folder", type=Path, help="where to keep the data, the checkpoint and weights.npz")
    parser.add_argument("--images", "--pictures", type=int, default=120_000, help="how many to simulate")
    parser.add_argument("--steps", type=int, default=7000, help="of training")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="weights to go on from, instead of random ones")
    parser.add_argument(
        "--bfloat16", action="store_true", help="faster if the processor has it, and far slower if not"
    )
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    try:
        print(train(**vars(parser.parse_args(arguments))))
    except AutotuneError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
