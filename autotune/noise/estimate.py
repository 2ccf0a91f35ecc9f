"""Estimate the plain noise of an image from the picture alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import Crop
from autotune.noise.fit import BlockNoise, fit_tiles
from autotune.noise.learned import predict
from autotune.noise.model import NoiseModel
from autotune.noise.tiles import Tiles, tile_windows


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model, and the findings behind it, from which steps are chosen."""

    model: NoiseModel
    windows: list[Crop]
    tiles: Tiles
    blocks: BlockNoise | None

    @property
    def is_speckled(self) -> bool:
        return self.blocks is not None and self.blocks.speckle > 0.5


def estimate(planes: Sequence[Array], scenes: Sequence[Array] | None = None) -> Estimate:
    """Estimate one model for (Y, X, channel) planes. The level follows the brightness of any `scenes`."""
    windows = tile_windows(planes)

    def cut(pictures: Sequence[Array]) -> Array:
        return np.stack([pictures[index][window] for index, window in windows]).astype(float)

    tiles = Tiles(cut(planes), None if scenes is None else cut(scenes))
    components, opponent, doubt, blocks = fit_tiles(tiles, predict)
    return Estimate(
        NoiseModel(components, opponent, doubt=doubt, evidence="the picture alone"), windows, tiles, blocks
    )


def estimate_of_mosaic(planes: Sequence[Array]) -> Estimate:
    """Coloured detail looks like noise in a mosaic, but not under one filter. Raw noise is white."""
    found = estimate(
        [
            plane[y::2, x::2][: len(plane) // 2, : plane.shape[1] // 2]
            for plane in planes
            for y, x in np.ndindex(2, 2)
        ]
    )
    parts = tuple(
        replace(part.scaled(float(part.power(16, 16)[4:13, 4:13].mean())), spectrum=None)
        for part in found.model.components
    )
    return replace(found, model=replace(found.model, components=parts))
