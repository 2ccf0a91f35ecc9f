"""Turn simulated exposures into the estimator's features, and the truth that it should give for them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from PIL.Image import Image

from autotune.core.files import atomic_file
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array
from autotune.noise import bands
from autotune.noise.component import opponent_basis
from autotune.noise.features import FLOOR, describe
from autotune.noise.network import INPUTS
from autotune.noise.tiles import TILE, Tiles
from autotune.simulation.exposures import Exposures
from autotune.simulation.pairs import simulate
from autotune.simulation.random_fields import Rng, blurred
from autotune.simulation.scene_sampler import SceneSampler, opened

Example = dict[str, Array]

# With each shape's share. A batch holds images of one shape.
_SHAPES = {
    (32, 32): 2,
    (48, 48): 3,
    (64, 64): 10,
    (64, 128): 10,
    (128, 128): 45,
    (192, 192): 18,
    (256, 256): 6,
}
_UNEVEN = 0.25  # the standard deviation of the log variance across the frame; less costs under 0.1 dB
_COLOUR = 0.28  # of the images; each gives an example for the luminance and one for a colour difference


def examples_of(exposures: Exposures, rng: Rng) -> Iterator[Example]:
    spans = ([slice(at, at + TILE) for at in range(0, length, TILE)] for length in exposures.clean.shape[:2])
    windows = list(product(*spans))
    clean, first, second = (
        np.stack([exposure[window] for window in windows]) for exposure in exposures.pixels
    )
    tiles = Tiles(first.astype(float))
    if not tiles.counted.any():
        return
    described = describe(tiles)
    basis = opponent_basis(first.shape[-1]).astype(np.float32)
    live = tiles.live[..., None] & np.isfinite(second)
    noise = np.where(live, (first - second) / np.sqrt(2), 0)
    error = np.where(live, first - clean, 0)
    error -= blurred(error, 4) * live  # a bias, as from clipping, is not skew
    share = np.maximum(bands.block_means(tiles.live), 0.5)
    for index in [0, int(rng.integers(1, 3))][: len(described)]:
        features = described[index]
        if features is None:
            continue
        own = noise @ basis[index] / features.unit**0.5
        energy = bands.band_energies(bands.blocks_of(own)) / share[..., None]
        level_map = np.ones(1) if exposures.level_map is None else exposures.level_map.clip(0.01)
        traits = [
            *_moments(error @ basis[index], tiles),
            exposures.speckled,
            2 * np.log(level_map).std() > _UNEVEN,
        ]
        yield {
            **{name: getattr(features, name) for name in INPUTS},
            "true_power": np.log(energy[tiles.counted].mean(0) + FLOOR),
            "true_level": np.log(energy @ bands.SHARES + FLOOR),
            "true_traits": np.array(traits),
        }


def _moments(error: Array, tiles: Tiles) -> tuple[float, float]:
    """Skewness and kurtosis within blocks, on scales where 0 is Gaussian."""
    blocks = bands.blocks_of(error)[tiles.counted].astype(float)
    square = blocks * blocks
    second, third, fourth = ((square * factor).mean((1, 2)) for factor in (1, blocks, square))
    if not second.any():
        return 0.0, 0.0
    return np.arcsinh(third.sum() / (second**1.5).sum()), np.log(fourth.sum() / (second**2).sum() / 3)


@cache
def _photographs(paths: tuple[Path, ...]) -> list[Image]:
    return [opened(path) for path in paths]


def write_shard(path: Path, photographs: Sequence[Path], images: int, seed: tuple[int, ...]) -> None:
    """Simulate so many images, and store their examples by size."""
    rng = Rng(*seed)
    sampler = SceneSampler(_photographs(tuple(photographs)), rng)
    by_size = defaultdict(list)
    with single_blas_thread():
        for _ in range(images):
            scene = sampler.scene(rng.weighted(_SHAPES), colour=rng.maybe(_COLOUR))
            for example in examples_of(simulate(scene, rng), rng):
                if all(np.isfinite(values).all() for values in example.values()):
                    by_size[example["counted"].size].append(example)
    arrays = {
        f"{size}.{name}": np.array([example[name] for example in examples], np.float16)
        for size, examples in by_size.items()
        for name in examples[0]
    }
    with atomic_file(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
