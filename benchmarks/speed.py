"""Times and memory, side by side in one run. Run it on an idle machine."""

import subprocess
import sys
import tempfile
import time

import bm3d
import common
import cv2
import numpy as np
import tifffile
import volumes
from common import in_new_process, run_once, seconds
from pairs import psnr, sample_image
from regret import nlm
from scipy import ndimage
from skimage import data, restoration, transform

import autotune
from autotune.denoisers.base import Unchanged
from autotune.image.layout import Layout
from autotune.objectives import build
from autotune.problems.problem import make_problem
from autotune.problems.source import Source

RNG = np.random.default_rng(0)
FIRST_CALL = """
import time, numpy, common, numba
start = time.perf_counter()
common.run_once("bm3d-fast", numpy.random.rand(64, 64), sigma=0.1)
print(time.perf_counter() - start)
"""
PEAK_MEMORY = """
import time, numpy, autotune, common
from skimage import data
rng, image = numpy.random.default_rng(0), numpy.tile(data.coffee(), (10, 10, 1))
for rows in numpy.split(image, 40):
    rows[:] = rng.normal(rows, 12).round().clip(0, 255)
start = time.perf_counter()
autotune.denoise(image)
print(common.peak_memory(), time.perf_counter() - start)
"""


def collage(side: int) -> np.ndarray:
    """A large image with parts as unlike as sky, brick, faces and gravel."""
    names = ("camera", "astronaut", "brick", "moon", "gravel", "immunohistochemistry", "cell", "retina")
    tiles = [sample_image(name, size=512) for name in names]
    tiles += [
        transform.resize(sample_image(name, size=300), (512, 512)) for name in ("coffee", "rocket", "chelsea")
    ]
    count = side // 512
    return np.block(
        [
            [np.rot90(tiles[(row * count + column) % len(tiles)], row) for column in range(count)]
            for row in range(count)
        ]
    )


def q_by_svd(image: np.ndarray) -> float:
    total = 0.0
    for top, left in np.ndindex(image.shape[0] // 8, image.shape[1] // 8):
        gy, gx = np.gradient(image[8 * top : 8 * top + 8, 8 * left : 8 * left + 8])
        s1, s2 = np.linalg.svd(np.stack([gx.ravel(), gy.ravel()], 1), compute_uv=False)
        total += s1 * (s1 - s2) / (s1 + s2) if s1 - s2 > 0.234 * (s1 + s2) else 0
    return total * 64 / image.size


def ratios() -> list[list]:
    noisy = data.camera() + RNG.normal(0, 20, (512, 512))

    def fresh() -> np.ndarray:  # so that no block matches are reused
        return noisy + RNG.normal(0, 0.01, noisy.shape)

    package = seconds(lambda: bm3d.bm3d(noisy / 255, 20 / 255), 2)
    grid = {"strength": np.geomspace(0.002, 0.5, 28)}
    space = {"strength": autotune.Float(0.002, 0.5, log=True)}
    sample = make_problem(Source(noisy, Layout("YX")), False, 0).sample
    prepared = build("qpro-paper", sample, Unchanged(), before=sample.image)
    output = ndimage.gaussian_filter(sample.image, (1, 1, 0))
    loop = seconds(lambda: q_by_svd(noisy))
    races = {
        "`bm3d-fast` against the bm3d package": (
            seconds(lambda: run_once("bm3d-fast", fresh(), sigma=20), 5),
            package,
        ),
        "`autotune.denoise`, all included, against one bm3d call": (
            seconds(lambda: autotune.denoise(fresh())),
            package,
        ),
        "Tuning a black-box NLM against `calibrate_denoiser` on 28 points": (
            seconds(lambda: autotune.tune(noisy / 255, nlm, space=space), 4),
            seconds(lambda: restoration.calibrate_denoiser(noisy / 255, nlm, grid), 4),
        ),
        "Q against a loop of SVDs": (seconds(lambda: autotune.metrics.q(noisy), 20), loop),
        "Prepared Qpro against the same loop": (
            seconds(lambda: prepared.score([output]), 20),
            loop,
        ),
    }
    return [
        [name, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.1f}"]
        for name, (ours, theirs) in races.items()
    ]


def large_images() -> list[list]:
    times = []
    for side in (1024, 4096):
        noisy = (collage(side) + RNG.normal(0, 20, (side, side))).astype(np.float32)
        times.append(seconds(lambda noisy=noisy: autotune.tune(noisy), 2))
    rows = [["Tuning 16 megapixels against 1", f"{times[1]:.2f} s against {times[0]:.2f} s"]]
    clean = collage(2048)
    noisy = RNG.poisson(clean / 2) * 2 + RNG.normal(0, 3, clean.shape)
    for name in ("auto", "tv"):
        crops, whole = (psnr(clean, autotune.denoise(noisy, name, crop=crop)) for crop in (True, False))
        rows.append([f"Crops against the whole image, 4 megapixels, `{name}`", f"{crops - whole:+.3f} dB"])
    return rows


PHOTOGRAPHS = {
    "astronaut": 12,
    "immunohistochemistry": 5,
    "chelsea": 25,
    "rocket": "shot",
    "coffee": "phone",
    "hubble_deep_field": 8,
}


def photograph(name: str) -> tuple[np.ndarray, np.ndarray]:
    """A sample tiled to 6 megapixels, with white noise of some sigma, shot noise or a phone's noise."""
    tile = getattr(data, name)()
    kind = PHOTOGRAPHS[name]
    clean = np.tile(tile, (2048 // len(tile) + 1, 3072 // tile.shape[1] + 1, 1))[:2048, :3072]
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    if kind == "phone":
        noise = ndimage.gaussian_filter(noise, (0.7, 0.7, 0))
    sigma = np.sqrt(40 + 1.2 * clean) if isinstance(kind, str) else kind
    return clean, (clean + sigma / noise.std() * noise).round().clip(0, 255).astype(np.uint8)


def against_opencv(name: str) -> list:
    """OpenCV is timed at h = 7. Its PSNR is that of its best h. All PSNRs are of one part of the image."""
    clean, noisy = photograph(name)
    part = np.s_[:512, :768]
    theirs = seconds(lambda: cv2.fastNlMeansDenoisingColored(noisy, None, 7, 7), 1)
    best = max(
        psnr(clean[part], cv2.fastNlMeansDenoisingColored(noisy[part], None, h, h))
        for h in (2, 3, 5, 7, 10, 14)
    )
    row = [f"{name}, {PHOTOGRAPHS[name]}", f"{theirs:.1f} s", best]
    for denoiser in ("auto", "auto-fast"):
        start = time.perf_counter()
        output = autotune.denoise(noisy, denoiser)
        row += [(time.perf_counter() - start) / theirs, psnr(clean[part], output[part])]
    return row


def photographs() -> None:
    autotune.denoise(photograph("coffee")[1][:400, :400])  # loads the compiled loops
    header = [
        "6 megapixels",
        "OpenCV",
        "PSNR",
        "`auto` over OpenCV",
        "PSNR",
        "`auto-fast` over OpenCV",
        "PSNR",
    ]
    common.table(header, map(against_opencv, PHOTOGRAPHS))
    peak, duration = in_new_process(PEAK_MEMORY)
    common.table(["", "measured"], [["24 megapixels", f"{duration:.0f} s, {peak / 1e9:.2f} GB"], start_up()])


def start_up() -> list:
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(f"{folder}/in.tif", RNG.normal(sample_image("camera"), 15).astype(np.float32))
        ours, imports = (
            seconds(
                lambda words=words: subprocess.run([sys.executable, *words], check=True, capture_output=True),
                5,
            )
            for words in (
                ["-m", "autotune", "denoise", f"{folder}/in.tif", "-o", f"{folder}/out.tif"],
                ["-c", "import numba, scipy.ndimage, scipy.fft, tifffile"],
            )
        )
    return [
        "`autotune denoise`, 256 x 256",
        f"{ours:.2f} s, {ours / imports:.1f} times the import of Numba, SciPy and tifffile",
    ]


def against_package(pair) -> float:
    sigma = float(np.std(pair.noisy - pair.clean))
    theirs = bm3d.bm3d(pair.noisy / 255, sigma / 255) * 255
    return psnr(pair.clean, run_once("bm3d-fast", pair.noisy, sigma=sigma)) - psnr(pair.clean, theirs)


def main() -> None:
    parser = common.pair_parser(__doc__)
    parser.add_argument("--photographs", action="store_true", help="only these, the memory and the start-up")
    arguments = parser.parse_args()
    photographs()
    if arguments.photographs:
        return
    white = [pair for pair in common.chosen_pairs(arguments) if pair.suite == "white"]
    autotune.denoise(RNG.normal(size=(64, 64)))  # compiles
    common.table(["512 x 512 grey", "ours", "theirs", "times faster"], ratios())
    rows = large_images()
    if white:
        lead = np.mean([against_package(pair) for pair in white])
        rows.append(["`bm3d-fast` against the package, white suite, true sigma", f"{lead:+.3f} dB"])
    with tempfile.TemporaryDirectory() as cache:
        first, later = (in_new_process(FIRST_CALL, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    rows.append(
        ["First call of `bm3d-fast`", f"{first:.1f} s when it compiles, {later:.1f} s from the cache"]
    )
    common.table(["", "measured"], rows)
    volumes.main()


if __name__ == "__main__":
    main()
