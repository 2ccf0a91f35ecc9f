"""Simulate noisy pictures and train the noise estimator on them.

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

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.files import atomic_file, write_text
from autotune.core.threads import thread_count
from autotune.simulation.studio import held_out_of, photographs_in
from autotune.training.examples import write_shard

_SHARD = 2000  # pictures
_log = logging.getLogger("autotune.training")


def train(photographs: Path, folder: Path, pictures: int, steps: int, seed: int) -> Path:
    """Write shards, a checkpoint and the weights into `folder`, and return the weights' path."""
    import_extra("torch", "train")
    from autotune.training.fitting import Examples, fit

    if min(pictures, steps) < 1 or seed < 0:
        raise AutotuneError("pictures and steps must be at least 1, and the seed must not be negative")
    paths = photographs_in(photographs)
    held_out = held_out_of(paths)
    used = [path for path in paths if path not in held_out]
    _claim(
        folder, json.dumps({"photographs": [path.name for path in used], "pictures": pictures, "seed": seed})
    )
    jobs = [(folder / "held-out.npz", held_out, min(pictures, _SHARD), (seed, 0))]
    for index, start in enumerate(range(0, pictures, _SHARD), 1):
        jobs.append((folder / f"shard-{index}.npz", used, min(pictures - start, _SHARD), (seed, index)))
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        waiting = [pool.submit(write_shard, *job) for job in jobs if not job[0].exists()]
        for done, shard in enumerate(waiting, 1):
            shard.result()
            _log.info("simulated %d of %d shards", done, len(waiting))
    validation, *training = (job[0] for job in jobs)
    weights = fit(Examples(training), Examples([validation]), steps, seed, folder / f"checkpoint-{steps}.pt")
    with atomic_file(folder / "weights.npz") as path, path.open("wb") as file:
        np.savez(
            file, allow_pickle=False, **{name: each.astype(np.float16) for name, each in weights.items()}
        )
    return folder / "weights.npz"


def _claim(folder: Path, settings: str) -> None:
    record = folder / "settings.json"
    if record.exists() and record.read_text() != settings:
        raise AutotuneError(
            f"{folder} holds a run with other photographs, pictures or seed: name a new folder"
        )
    write_text(record, settings)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m autotune.training", description=__doc__)
    parser.add_argument("photographs", type=Path, help="a folder of clean photographs")
    parser.add_argument("folder", type=Path, help="where to keep the data, the checkpoint and weights.npz")
    parser.add_argument("--pictures", type=int, default=80_000, help="how many to simulate")
    parser.add_argument("--steps", type=int, default=11_000, help="of training")
    parser.add_argument("--seed", type=int, default=0)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    try:
        print(train(**vars(parser.parse_args(arguments))))
    except AutotuneError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
