"""Estimate the plain noise of an image from the image alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.types import Array
from autotune.image.crops import Crop
from autotune.noise import provenance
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

    def cut(images: Sequence[Array]) -> Array:
        return np.stack([images[index][window] for index, window in windows]).astype(float)

    tiles = Tiles(cut(planes), None if scenes is None else cut(scenes))
    fit = fit_tiles(tiles, predict)
    model = NoiseModel(
        fit.components,
        fit.opponent,
        uncertainty=fit.uncertainty,
        texture_risk=fit.texture,
        scatter=fit.scatter,
        evidence=provenance.SINGLE_IMAGE,
    )
    return Estimate(model, windows, tiles, fit.blocks)


def estimate_of_mosaic(planes: Sequence[Array]) -> Estimate:
    """Raw noise is white, so any spectrum that is seen in it is the scene's."""
    found = estimate(planes)
    parts = tuple(replace(part, spectrum=None) for part in found.model.components)
    return replace(found, model=replace(found.model, components=parts))
