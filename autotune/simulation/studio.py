"""Compose clean pictures from a folder of photographs and from drawn scenes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred, standardised, stretched
from autotune.simulation.scenes import DRAWN

_DRAWN_SIDE = 288
_USES = 5  # of each drawing, which takes longer to make than its noise does


def photographs_in(folder: Path) -> list[Path]:
    known = Image.registered_extensions()
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in known)
    if not paths:
        raise AutotuneError(f"{folder}: no photographs were found there")
    return paths


def held_out_of(photographs: Sequence[Path]) -> Sequence[Path]:
    """Every tenth photograph, by name, is never trained on."""
    return photographs[9::10]


def opened(path: Path) -> Image.Image:
    with Image.open(path) as image:
        return ImageOps.exif_transpose(image).convert("RGB")


class Studio:
    """Gives (Y, X, channel) scenes within 0..1. With no photographs, all are drawn."""

    def __init__(self, photographs: Sequence[Image.Image], chance: Chance) -> None:
        self._photographs, self._chance = photographs, chance
        self._drawings: list[Array] = []

    def scene(self, shape: tuple[int, int], *, colour: bool) -> Array:
        chance = self._chance
        scene = self._plain(shape, colour)
        if chance.maybe(0.15):  # one scene printed on, or lying beside, another
            other = self._plain(shape, colour)
            region = (1 + np.tanh(10 * chance.power_law(shape, 2.5)))[..., None] / 2
            share = chance.log_uniform(0.05, 1)
            scene = scene + region * (other - scene) if chance.maybe(0.5) else scene * (1 - share * other)
        if chance.maybe(0.25):
            scene = blurred(scene, chance.log_uniform(0.5, 6))
        if chance.maybe(0.13):
            scene = _with_rough_ground(scene, chance)
        if chance.maybe(0.2):
            scene = scene ** chance.log_uniform(0.6, 2.4)
        if chance.maybe(0.6):
            scene = scene * min(chance.uniform(0.6, 1) / (scene.max() + 1e-6), 4)
        if chance.maybe(0.2):
            scene = scene + (1 - chance.log_uniform(0.02, 1)) * (scene.mean((0, 1)) - scene)
        return np.asarray(scene.clip(0, 1), np.float32)

    def _plain(self, shape: tuple[int, int], colour: bool) -> Array:
        chance = self._chance
        if self._photographs and chance.maybe(0.75 if colour else 0.5):
            scene = self._photograph(shape)
            return scene if colour else scene @ chance.dirichlet([2, 2, 2])[:, None].astype(np.float32)
        scene = self._drawing(shape)
        if not colour:
            return scene
        if chance.maybe(0.3):  # a stain to each channel
            return np.concatenate([scene, self._drawing(shape), self._drawing(shape)], -1)
        tint = np.exp(chance.uniform(0, 0.25) * np.stack([chance.power_law(shape, 2) for _ in range(3)], -1))
        dark, light = chance.uniform(0, 0.3, 3) * chance.random(), chance.uniform(0.4, 1, 3)
        return np.asarray((dark + (light - dark) * scene) * tint / tint.max(), np.float32)

    def _photograph(self, shape: tuple[int, int]) -> Array:
        chance = self._chance
        photograph = self._photographs[int(chance.integers(len(self._photographs)))]
        size, room = np.array(shape[::-1]), np.array(photograph.size)
        zoom = min(1 if chance.maybe(0.35) else chance.log_uniform(1, 3.5), *(room / size))
        # One colour of a mosaic, or a picture that skips pixels, has aliased detail that is as fine as noise.
        method = Image.Resampling.NEAREST if chance.maybe(0.15) else Image.Resampling.LANCZOS
        crops = []
        for _ in range(3 if chance.maybe(0.45) else 1):  # the busiest of three has the fewest flat areas
            left, top = np.floor(chance.random(2) * (room - size * zoom).clip(0)).tolist()
            box = left, top, min(left + size[0] * zoom, room[0]), min(top + size[1] * zoom, room[1])
            crops.append(np.asarray(photograph.resize(shape[::-1], method, box), np.float32))
        crop = max(crops, key=lambda each: float(np.log1p(np.abs(np.diff(each[::4], axis=1))).mean()))
        order = chance.permutation(3) if chance.maybe(0.5) else np.arange(3)
        return crop[:: chance.choice([-1, 1]), :: chance.choice([-1, 1]), order] / np.float32(255)

    def _drawing(self, shape: tuple[int, int]) -> Array:
        chance = self._chance
        if not self._drawings:
            self._drawings = [chance.weighted(DRAWN).draw(max(_DRAWN_SIDE, *shape), chance)] * _USES
        drawing = np.rot90(self._drawings.pop(), int(chance.integers(4)))
        top, left = (chance.integers(len(drawing) - length + 1) for length in shape)
        crop = stretched(drawing[top : top + shape[0], left : left + shape[1], None])
        crop = 1 - crop if chance.maybe(0.2) else crop
        ground = chance.maybe(0.7) * chance.log_uniform(0.003, 0.3)
        return np.asarray(ground + (1 - ground) * crop, np.float32)


def _with_rough_ground(scene: Array, chance: Chance) -> Array:
    """Lay grass, sand or gravel, as fine as noise, beside a smooth sky. Only its outline gives it away."""
    shape = scene.shape[:2]
    outline = chance.power_law(shape, 2.6) + chance.normal(0.2, 0.5)
    region = (1 + np.tanh(outline * chance.log_uniform(3, 30))) / 2
    stretch = chance.log_uniform(1, 3) if chance.maybe(0.5) else 1
    grain = blurred(chance.power_law(shape, chance.uniform(0.3, 1.1), stretch), chance.uniform(0.2, 0.7))
    contrast = chance.log_uniform(0.02, 0.3) * np.exp(chance.uniform(0.1, 0.6) * chance.power_law(shape, 1.8))
    shade = chance.choice([-1, 1]) * chance.uniform(0.15, 0.6)
    return np.asarray(scene * np.exp(region * (shade + contrast * standardised(grain)))[..., None])
