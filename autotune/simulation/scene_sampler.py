"""Compose clean images from a folder of photographs and from drawn scenes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, standardised, stretched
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


class SceneSampler:
    """Gives (Y, X, channel) scenes within 0..1. With no photographs, all are drawn."""

    def __init__(self, photographs: Sequence[Image.Image], rng: Rng) -> None:
        self._photographs = photographs
        self._rng = rng
        self._drawings: list[Array] = []

    def scene(self, shape: tuple[int, int], *, colour: bool) -> Array:
        rng = self._rng
        scene = self._plain(shape, colour)
        if rng.maybe(0.15):  # one scene printed on, or lying beside, another
            other = self._plain(shape, colour)
            region = (1 + np.tanh(10 * rng.power_law(shape, 2.5)))[..., None] / 2
            share = rng.log_uniform(0.05, 1)
            scene = scene + region * (other - scene) if rng.maybe(0.5) else scene * (1 - share * other)
        if rng.maybe(0.25):  # out of focus
            scene = blurred(scene, rng.log_uniform(0.5, 6))
        if rng.maybe(0.13):
            scene = _with_rough_ground(scene, rng)
        if rng.maybe(0.2):  # another gamma
            scene = scene ** rng.log_uniform(0.6, 2.4)
        if rng.maybe(0.6):  # exposed so that its brightest part is near white
            scene = scene * min(rng.uniform(0.6, 1) / (scene.max() + 1e-6), 4)
        if rng.maybe(0.2):  # low contrast
            scene = scene + (1 - rng.log_uniform(0.02, 1)) * (scene.mean((0, 1)) - scene)
        return np.asarray(scene.clip(0, 1), np.float32)

    def _plain(self, shape: tuple[int, int], colour: bool) -> Array:
        rng = self._rng
        if self._photographs and rng.maybe(0.7 if colour else 0.45):
            scene = self._photograph(shape)
            return scene if colour else scene @ rng.dirichlet([2, 2, 2])[:, None].astype(np.float32)
        scene = self._drawing(shape)
        if not colour:
            return scene
        if rng.maybe(0.3):  # a stain to each channel
            return np.concatenate([scene, self._drawing(shape), self._drawing(shape)], -1)
        if rng.maybe(0.3):  # two stains that absorb, as in histology
            densities = np.concatenate([scene, self._drawing(shape)], -1)
            return np.asarray(np.exp(-densities @ rng.uniform(0.1, 1.8, (2, 3))), np.float32)
        tint = np.exp(rng.uniform(0, 0.25) * np.stack([rng.power_law(shape, 2) for _ in range(3)], -1))
        dark = rng.uniform(0, 0.3, 3) * rng.random()
        light = rng.uniform(0.4, 1, 3)
        return np.asarray((dark + (light - dark) * scene) * tint / tint.max(), np.float32)

    def _photograph(self, shape: tuple[int, int]) -> Array:
        rng = self._rng
        photograph = self._photographs[int(rng.integers(len(self._photographs)))]
        size = np.array(shape[::-1])
        room = np.array(photograph.size)
        zoom = min(1 if rng.maybe(0.35) else rng.log_uniform(1, 3.5), *(room / size))
        # One colour of a mosaic, or an image that skips pixels, has aliased detail that is as fine as noise.
        method = Image.Resampling.NEAREST if rng.maybe(0.15) else Image.Resampling.LANCZOS
        crops = []
        for _ in range(3 if rng.maybe(0.45) else 1):  # the busiest of three has the fewest flat areas
            left, top = np.floor(rng.random(2) * (room - size * zoom).clip(0)).tolist()
            box = left, top, min(left + size[0] * zoom, room[0]), min(top + size[1] * zoom, room[1])
            crops.append(np.asarray(photograph.resize(shape[::-1], method, box), np.float32))
        crop = max(crops, key=_busyness)
        order = rng.permutation(3) if rng.maybe(0.5) else np.arange(3)
        return crop[:: rng.choice([-1, 1]), :: rng.choice([-1, 1]), order] / np.float32(255)

    def _drawing(self, shape: tuple[int, int]) -> Array:
        rng = self._rng
        if not self._drawings:
            self._drawings = [rng.weighted(DRAWN).draw(max(_DRAWN_SIDE, *shape), rng)] * _USES
        drawing = np.rot90(self._drawings.pop(), int(rng.integers(4)))
        top, left = (rng.integers(len(drawing) - length + 1) for length in shape)
        crop = stretched(drawing[top : top + shape[0], left : left + shape[1], None])
        if rng.maybe(0.2):
            crop = 1 - crop
        has_background = rng.maybe(0.7)
        level = rng.log_uniform(0.003, 0.3)
        background = level if has_background else 0.0
        return np.asarray(background + (1 - background) * crop, np.float32)


def _busyness(crop: Array) -> float:
    """The logarithm makes many small differences count for more than a few strong edges."""
    differences = np.diff(crop[::4], axis=1)
    return float(np.log1p(np.abs(differences)).mean())


def _with_rough_ground(scene: Array, rng: Rng) -> Array:
    """Lay grass, sand or gravel, as fine as noise, beside a smooth sky. Only its outline gives it away."""
    shape = scene.shape[:2]
    outline = rng.power_law(shape, 2.6) + rng.normal(0.2, 0.5)
    region = (1 + np.tanh(outline * rng.log_uniform(3, 30))) / 2
    stretch = rng.log_uniform(1, 3) if rng.maybe(0.5) else 1
    grain = blurred(rng.power_law(shape, rng.uniform(0.3, 1.1), stretch), rng.uniform(0.2, 0.7))
    contrast = rng.log_uniform(0.02, 0.3) * np.exp(rng.uniform(0.1, 0.6) * rng.power_law(shape, 1.8))
    shade = rng.choice([-1, 1]) * rng.uniform(0.15, 0.6)
    return np.asarray(scene * np.exp(region * (shade + contrast * standardised(grain)))[..., None])
