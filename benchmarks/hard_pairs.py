"""Simulated pairs with the kinds of noise that the six plain suites lack, and lookalikes without them.

python benchmarks/hard_pairs.py FOLDER     write them out
"""

import string
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pairs import Pair, write
from PIL import Image, ImageDraw
from scipy import fft, ndimage, spatial
from skimage import color, data, transform
from sklearn.datasets import load_sample_image

Rng = np.random.Generator
SIDE = 240


class Case(NamedTuple):
    suite: str
    name: str
    noisy: np.ndarray
    clean: np.ndarray  # NaN at missing pixels
    options: dict[str, Any]


def scenes() -> dict[str, np.ndarray]:
    """Photographs at half size, which makes them sharp and takes out their own noise."""
    names = (
        "astronaut",
        "coffee",
        "chelsea",
        "rocket",
        "immunohistochemistry",
        "camera",
        "brick",
        "grass",
        "gravel",
    )
    images = {name: getattr(data, name)() for name in names}
    images |= {name: load_sample_image(f"{name}.jpg") for name in ("china", "flower")}
    found = {}
    for name, image in images.items():
        scale = max(0.5, SIDE / min(image.shape[:2]))
        size = tuple(round(length * scale) for length in image.shape[:2])
        small = transform.resize_local_mean(
            image.astype(float), size, channel_axis=-1 if image.ndim == 3 else None
        )
        found[name] = small[-SIDE:, (size[1] - SIDE) // 2 :][:, :SIDE]
    return found


def _grey(scene: np.ndarray) -> np.ndarray:
    return color.rgb2gray(scene) if scene.ndim == 3 else scene


def _bytes(image: np.ndarray) -> np.ndarray:
    return image.round().clip(0, 255).astype(np.uint8)


def _grain(shape: tuple[int, ...], width: float, rng: Rng) -> np.ndarray:
    grain = ndimage.gaussian_filter(rng.normal(size=shape), width, axes=(0, 1), mode="wrap")
    return grain / grain.std()


def _texture(scene, turn, rng):
    clean = scene if turn % 2 else _grey(scene)
    sigma, width = ((1.5, 0), (3, 0), (5, 0.7), (5, 0), (3, 0.5))[turn % 5]
    return _bytes(clean + sigma * _grain(clean.shape, width, rng)), clean


def _photons(scene, turn, rng):
    clean = _grey(scene) ** (1, 3)[turn % 2]
    clean *= (0.1, 0.4, 1.5)[turn % 3] / clean.mean()
    return rng.poisson(clean).astype(np.float32), clean


def _speckle(scene, turn, rng):
    clean = (_grey(scene) / 255) ** 2 + 0.003
    looks = (1, 4, 10)[turn % 3]
    clean[tuple(rng.integers(SIDE, size=(2, 8 * (turn % 2))))] = 3  # bright targets
    return clean * rng.gamma(looks, 1 / looks, clean.shape), clean


def _uneven(scene, turn, rng):
    clean = _grey(scene)
    y, x = np.indices((SIDE, SIDE)) / SIDE
    level = (
        3 + 20 * y,
        4 + 50 * ((x - 0.5) ** 2 + (y - 0.5) ** 2),
        3 + 18 * np.exp(-8 * ((x - 0.3) ** 2 + (y - 0.6) ** 2)),
    )
    return clean + level[turn % 3] * rng.normal(size=clean.shape), clean


def _clipped(scene, turn, rng):
    clean = (0.2 * scene, 255 - 0.25 * scene, 0.35 * _grey(scene))[turn % 3]
    return _bytes(clean + rng.normal(0, (15, 25)[turn % 2], clean.shape)), clean


def _rician(scene, turn, rng):
    clean = ndimage.gaussian_filter(_grey(scene), 1) * (
        np.hypot(*np.indices((SIDE, SIDE)) - SIDE / 2) < (90, 110, 200)[turn % 3]
    )
    real, imaginary = rng.normal(0, (8, 20)[turn % 2], (2, *clean.shape))
    return np.hypot(clean + real, imaginary), clean


def _stripes(scene, turn, rng):
    clean = _grey(scene)
    rows, columns = ((8, 0), (0, 4), (5, 6))[turn % 3]
    lines = rng.normal(0, rows, (SIDE, 1)) + rng.normal(0, columns, SIDE)
    return clean + lines + rng.normal(0, (3, 7)[turn % 2], clean.shape), clean


def _impulse(scene, turn, rng):
    clean = scene if turn % 2 else _grey(scene)
    struck = rng.random(clean.shape) < (0.005, 0.04, 0.2)[turn % 3]
    return np.where(
        struck, rng.choice([0, 255], clean.shape), _bytes(clean + rng.normal(0, 5, clean.shape))
    ).astype(np.uint8), clean


def _hot(scene, turn, rng):
    clean = 4 * _grey(scene) + 200
    hot = (rng.random(clean.shape) < (0.001, 0.005)[turn % 2]) * rng.uniform(300, 6000, clean.shape)
    return (clean + hot + rng.normal(0, 20, clean.shape)).round().astype(np.uint16), clean


def _mosaic(scene, turn, rng):
    light = np.atleast_3d(ndimage.gaussian_filter(scene, 0.6, axes=(0, 1)) / 255) ** 2.2 * np.array(
        [0.5, 1, 0.65]
    )
    sites = np.tile(np.roll([[0, 1], [1, 2]], turn, 1), (SIDE // 2, SIDE // 2))
    clean = (600, 3000)[turn % 2] * np.take_along_axis(light, sites[..., None], -1)[..., 0]
    gain = (1, 3, 6)[turn % 3]
    return (rng.poisson(clean / gain) * gain + rng.normal(256, 4, clean.shape)).round().astype(
        np.uint16
    ), clean + 256


def _fill(scene, turn, rng):
    clean = np.where(
        np.tri(SIDE, k=-120 - 20 * turn, dtype=bool) | (rng.random((SIDE, SIDE)) < 0.002),
        np.nan,
        _grey(scene),
    )
    value = (-9999, np.finfo(np.float32).min, 32767)[turn % 3]
    return np.nan_to_num(clean + rng.normal(0, 8, clean.shape), nan=value).astype(np.float32), clean


def _stars(scene, turn, rng):
    points = np.zeros((SIDE, SIDE))
    count = (60, 250)[turn % 2]
    points[tuple(rng.integers(SIDE, size=(2, count)))] = 200 * (1 + rng.pareto(0.8, count)).clip(0, 2000)
    clean = ndimage.gaussian_filter(points, (1.0, 1.5, 2.0)[turn % 3]) + (40, 300)[turn % 2]
    return rng.poisson(clean) + rng.normal(0, 4, clean.shape), clean


KINDS: dict[str, tuple[Callable[..., tuple[np.ndarray, np.ndarray]], dict[str, Any]]] = {
    "photons": (_photons, {}),
    "speckle": (_speckle, {}),
    "uneven": (_uneven, {}),
    "clipped": (_clipped, {}),
    "rician": (_rician, {"noise": "rician"}),
    "stripes": (_stripes, {}),
    "impulse": (_impulse, {}),
    "hot": (_hot, {"hot_pixels": "remove"}),
    "mosaic": (_mosaic, {}),
    "fill": (_fill, {}),
    "stars": (_stars, {}),
}


def lookalikes() -> dict[str, np.ndarray]:
    """Clean images that resemble a kind of noise."""
    y, x = np.indices((SIDE, SIDE))
    scene = data.camera()[::2, ::2][:SIDE, :SIDE].astype(float)
    screen = (np.cos(0.9 * (x + y)) + np.cos(0.9 * (x - y))) * 60 + 128
    return {
        "fence": np.where(x % 9 < 3, 220, 0.6 * scene),
        "horizon": np.where(y < 100, 200 - 0.2 * y, np.where(y < 104, 40, 90 + 0.2 * scene)),
        "halftone": 255.0 * (scene > screen),
        "text": transform.resize(data.page()[:, :191], (SIDE, SIDE), preserve_range=True),
        "stars": _grey(data.hubble_deep_field()[:720:3, :720:3].astype(float)),
        "dots": np.where((x % 8 == 0) & (y % 8 == 0), 255, 0.5 * scene + 40),
    }


def dense_scenes(rng: Rng) -> Iterator[tuple[str, np.ndarray]]:
    """Clean images without a flat area, which resemble correlated noise."""
    shape = (SIDE, SIDE)
    for size in (10, 14):
        page = Image.new("L", shape, 220)
        for top in range(0, SIDE, size + 1):
            line = "".join(rng.choice(list(string.ascii_lowercase + "    "), 60))
            ImageDraw.Draw(page).text((0, top), line, fill=30, font_size=size)
        yield f"print-{size}", ndimage.gaussian_filter(np.array(page, float), 0.5)
    for share in (0.02, 0.06):
        yield f"beads-{share}", ndimage.gaussian_filter((rng.random(shape) < share) * 1200.0, 1.2)
    for count in (600, 2400):
        nearest = spatial.KDTree(rng.random((count, 2)) * SIDE).query(np.indices(shape).T)[1]
        yield f"cells-{count}", ndimage.gaussian_filter(rng.uniform(50, 200, count)[nearest], 0.8)
    for power in (1.3, 1.8):
        ground = fft.idctn(rng.normal(size=shape) / (np.hypot(*np.indices(shape)) + 1) ** power)
        yield f"terrain-{power}", 12 * ground / np.diff(ground).std()
    for width in (0.9, 1.6):
        yield f"foam-{width}", ndimage.gaussian_filter(150.0 * (_grain(shape, width, rng) > 0), 0.7)


def cases(seed: int = 0, images: dict[str, np.ndarray] | None = None) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    images = images or scenes()
    names = list(images)
    for turn, name in enumerate(names * 2):
        yield Case("texture", f"{name}-{turn}", *_texture(images[name], turn + seed, rng), {})
    for index, (suite, (make, options)) in enumerate(KINDS.items()):
        for turn in range(6):
            name = names[(index + 2 * turn + seed) % len(names)]
            yield Case(suite, f"{name}-{turn}", *make(images[name], turn, rng), options)
    for name, clean in lookalikes().items():
        yield Case("lookalike", name, _bytes(clean + rng.normal(0, 4, clean.shape)), clean, {})
    for name, clean in dense_scenes(rng):
        yield Case("dense", name, rng.normal(clean, 4), clean, {})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(Path(sys.argv[1]), (Pair(case.suite, case.name, case.noisy, case.clean) for case in cases()))
