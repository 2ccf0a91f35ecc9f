"""Measure the noise in repeated frames of a still scene, whose differences hold nothing else."""

import math
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.threads import single_blas_thread
from autotune.core.types import Array
from autotune.image.layout import Layout, as_image
from autotune.image.local import local_mean
from autotune.noise import bands
from autotune.noise.component import BLOCK, NoiseComponent, opponent_basis
from autotune.noise.fit import BlockNoise, fit_tiles
from autotune.noise.tiles import MOST_PIXELS, Tiles, tile_windows


@single_blas_thread()
def fit_repeats(
    frames: Any, channel_axis: int | None, axes: str | None
) -> tuple[tuple[NoiseComponent, ...], bool, float]:
    shots = [as_image(frame) for frame in frames]
    if len(shots) < 2 or len({shot.shape for shot in shots}) > 1:
        raise AutotuneError("measuring noise from frames needs two or more of them, all of one shape")
    layout = Layout.resolve(shots[0].shape, channel_axis, axes)
    if "C" in layout.axes:
        layout = Layout(layout.axes.replace("C", "S"))
    windows = tile_windows(layout.frames(shots[0]))
    series = [
        np.array([planes[at][window] for at, window in windows], float)
        for planes in map(layout.frames, shots[:9])
    ]
    pairs = max(1, 2 * MOST_PIXELS // series[0][..., 0].size)
    first = np.concatenate(series[:-1][:pairs])
    second = np.concatenate(series[1:][:pairs])
    fitted = fit_pairs(first, second, False if "C" in (axes or "").upper() else None)
    if not any(part.sigma for part in fitted[0]) and np.nanmax(first) > np.nanmin(first):
        raise AutotuneError(
            "the frames are copies of each other, so they show no noise: give separate exposures"
        )
    return fitted


def fit_pairs(
    first: Array, second: Array, opponent: bool | None = None
) -> tuple[tuple[NoiseComponent, ...], bool, float]:
    """Fit the components to two exposures of the same (tile, Y, X, channel)."""
    rows, columns = (length // BLOCK * BLOCK or length for length in first.shape[1:3])
    first = first[:, :rows, :columns]
    second = second[:, :rows, :columns]
    return fit_tiles(Tiles(matched_difference(first, second), (first + second) / 2), measure, opponent)[:3]


def matched_difference(first: Array, second: Array) -> Array:
    """Return (first - second) / sqrt(2) for (tile, Y, X, channel), less what drift and exposure explain.

    In each tile, the difference is regressed on the mean image and on its gradient, which is one step of
    Lucas and Kanade (1981). The mean's noise is uncorrelated with the difference, so next to none is lost.
    """
    with np.errstate(invalid="ignore"):
        difference = (first - second) / math.sqrt(2)
        scene = (first + second) / 2
    known = np.isfinite(difference)
    if min(difference.shape[1:3]) < BLOCK:
        return np.where(known, difference, np.nan)
    scene = np.nan_to_num(local_mean(np.where(known, scene, np.nan), 0.5))
    causes = np.stack([scene - scene.mean((1, 2), keepdims=True), *np.gradient(scene, axis=(1, 2))], -1)
    causes = np.concatenate([causes / (np.abs(causes).max() or 1), np.ones_like(causes[..., :1])], -1)
    design = (causes * (known & (difference != 0))[..., None]).reshape(len(causes), -1, 4)
    wanted = np.where(known, difference, 0).reshape(len(causes), -1, 1)
    explained = design @ (np.linalg.pinv(design.mT @ design, hermitian=True) @ (design.mT @ wanted))
    return np.where(known, difference - explained.reshape(difference.shape), np.nan)


def measure(tiles: Tiles) -> list[BlockNoise]:
    """Return the noise of each opponent colour in tiles that hold nothing else."""
    values = np.where(tiles.live[..., None], tiles.pixels, 0) @ opponent_basis(tiles.given.shape[-1]).T
    noises = []
    for plane in np.moveaxis(values, -1, 0):
        energy = bands.band_energies(bands.blocks_of(plane))[tiles.counted]
        energy /= bands.block_means(tiles.live)[tiles.counted][:, None]
        variance = energy @ bands.SHARES
        if variance.mean() <= 1e-20 * np.mean(values**2):
            noises.append(BlockNoise.none(len(variance)))
            continue
        power = energy.mean(0) / variance.mean() + 1e-6
        samples = energy.size * BLOCK**2 / bands.COUNT / (power**2 @ bands.SHARES)
        noises.append(BlockNoise(power, variance, uncertainty=2 * math.sqrt(2 / samples)))
    return noises
