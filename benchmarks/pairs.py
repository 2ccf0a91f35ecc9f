"""Noisy/clean pairs for the benchmarks: read from a folder, or made from scikit-image's samples.

    python benchmarks/pairs.py FOLDER     write the synthetic pairs

A folder holds NAME.noisy.EXT beside NAME.clean.EXT, and each subfolder is a suite.
"""

import io
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import color, data

GREY = ("camera", "astronaut", "coins", "brick", "chelsea", "coffee", "moon", "rocket")
COLOUR = ("astronaut", "chelsea", "coffee", "rocket", "immunohistochemistry", "retina")
SPECIMENS = ("cell", "hubble_deep_field", "immunohistochemistry", "retina", "gravel", "moon")


class Pair(NamedTuple):
    suite: str
    name: str
    noisy: np.ndarray
    clean: np.ndarray

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.noisy.ndim == 3 else None


def psnr(clean: np.ndarray, image: np.ndarray, peak: float = 255.0) -> float:
    return float(10 * np.log10(peak**2 / np.mean((np.asarray(clean, float) - image) ** 2)))


def sample_image(name: str, *, grey: bool = True, size: int = 256) -> np.ndarray:
    """The middle of a sample image, as floats in 0..255."""
    image = getattr(data, name)().astype(float)
    if grey and image.ndim == 3:
        image = color.rgb2gray(image)
    top, left = ((length - size) // 2 for length in image.shape[:2])
    return np.array(image[top : top + size, left : left + size])


def photograph(scene: np.ndarray, gain: float, rng: np.random.Generator) -> np.ndarray:
    """A plain camera: shot noise on a Bayer mosaic, interpolation, gamma, chroma smoothing, JPEG."""
    light = (scene / 255) ** 2.2
    raw = rng.poisson(light / gain) * gain + rng.normal(0, 1.5 * gain, light.shape)
    sites = np.zeros_like(raw)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    filled = ndimage.gaussian_filter(raw * sites, (0.7, 0.7, 0)) / ndimage.gaussian_filter(
        sites, (0.7, 0.7, 0)
    )
    shown = 255 * np.clip(filled, 0, 1) ** (1 / 2.2)
    luma = shown.mean(-1, keepdims=True)
    shown = luma + ndimage.gaussian_filter(shown - luma, (1.5, 1.5, 0))
    file = io.BytesIO()
    Image.fromarray(shown.round().clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=95)
    return np.asarray(Image.open(file))


def synthetic(seed: int = 0) -> Iterator[Pair]:
    rng = np.random.default_rng(seed)
    for index, name in enumerate(GREY):
        clean = sample_image(name)
        yield Pair("white", name, clean + rng.normal(0, (6, 15, 35)[index % 3], clean.shape), clean)
        gain = (3.0, 0.5, 1.5)[index % 3]
        yield Pair("shot", name, rng.poisson(clean / gain) * gain + rng.normal(0, 2, clean.shape), clean)
        blur = (0.5, 0.9, (1.3, 0), 0.7, 1.2)[index % 5]
        grain = ndimage.gaussian_filter(rng.normal(size=clean.shape), blur, mode="wrap")
        yield Pair("correlated", name, clean + grain * (16, 9, 12)[index % 3] / grain.std(), clean)
    for index, name in enumerate(COLOUR):
        clean = sample_image(name, grey=False)
        noisy = clean + rng.normal(0, (12, 30)[index % 2], clean.shape)
        yield Pair("colour", name, noisy.round().clip(0, 255).astype(np.uint8), clean)
        shots = [photograph(clean, (0.002, 0.005)[index % 2], rng) for _ in range(41)]
        yield Pair("camera", name, shots[0], np.mean(shots[1:], axis=0))
    for index, name in enumerate(SPECIMENS):
        clean = ndimage.gaussian_filter(sample_image(name), 1.5)
        clean = 4 + 150 * ((clean - clean.min()) / np.ptp(clean)) ** 2
        gain = (3.0, 10.0)[index % 2]
        # Electron multiplication spreads each photon's charge.
        charge = rng.gamma(rng.poisson(clean / gain) + 1e-9, gain)
        yield Pair("microscope", name, charge + rng.normal(0, 2, clean.shape), clean)


def load(folder: Path | None) -> list[Pair]:
    """The pairs in `folder`, or the synthetic ones if it is None."""
    if folder is None:
        return sorted(synthetic(), key=lambda pair: pair[:2])
    from autotune.io import read

    found = []
    for path in sorted(folder.rglob("*.noisy.*")):
        clean = read(path.with_name(path.name.replace(".noisy.", ".clean."))).pixels
        found.append(Pair(path.parent.name, path.name.split(".noisy.")[0], read(path).pixels, clean))
    if not found:
        sys.exit(f"{folder} holds no NAME.noisy.EXT files")
    return found


def write(folder: Path, pairs: Iterable[Pair]) -> None:
    for pair in pairs:
        target = folder / pair.suite
        target.mkdir(parents=True, exist_ok=True)
        for role, pixels in (("noisy", pair.noisy), ("clean", pair.clean)):
            kind = "rgb" if pixels.ndim == 3 else "minisblack"
            tifffile.imwrite(target / f"{pair.name}.{role}.tif", pixels, photometric=kind)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(Path(sys.argv[1]), synthetic())
