"""The claims of the sharpness papers, tried again."""

import argparse
import io
from functools import partial
from pathlib import Path

import common
import numpy as np
from pairs import sample_image
from PIL import Image
from scipy import ndimage, stats

from autotune import metrics

RNG = np.random.default_rng(0)
NAMES = ("qpro", "q", "h", "riemannian", "residual_variance", "variance", "edge_width", "two_pass_edge_width")
METRICS = {name: getattr(metrics, name) for name in NAMES} | {
    "residual_variance, 300 pairs": partial(metrics.residual_variance, samples=300),
    "residual_variance, absolute": partial(metrics.residual_variance, absolute=True),
}
# Ferzli and Karam's Table 1 (blur: value), and the noise variance that each image is said to withstand.
TABLE_1 = {
    "coinsinfountain": ({2.51: 29.1, 1.71: 47.8, 1.45: 58.9, 0.85: 109.6, 0.56: 164.9}, 0.05),
    "ocean": ({5.8: 3.3, 1.48: 14.4, 1.1: 21.9, 0.8: 32.5, 0.56: 49.2}, 0.06),
}
SAMPLES = ("camera", "astronaut", "coffee", "chelsea", "rocket", "coins", "brick", "grass", "gravel")


def blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, sigma).round()


def falls(values: list[float]) -> str:
    return "yes" if np.all(np.diff(values) < 0) else "no"


def riemannian(live: dict[str, np.ndarray]) -> None:
    rows = []
    orders = []
    for name, (published, variance) in TABLE_1.items():
        images = [blurred(16 + live[name] * 219 / 255, blur) for blur in published]  # studio-range luma
        for (blur, theirs), image in zip(published.items(), images, strict=True):
            ours = metrics.riemannian(image)
            rows.append([name, blur, f"{theirs}", f"{ours:.1f}", f"{ours / theirs - 1:+.0%}"])
        trials = [(variance, False), (variance, True), (0.02, True), (0.01, True)]
        orders += [[name, *trial, *order_under_noise(images[::-1], *trial)] for trial in trials]
    common.table(["Riemannian, Table 1", "blur", "paper", "ours", "difference"], rows)
    header = ["Riemannian under noise", "variance", "clipped", "mean of 100 runs in order", "single runs"]
    common.table(header, orders)


def order_under_noise(images: list[np.ndarray], variance: float, clipped: bool) -> tuple[str, str]:
    """The variance is on a 0..1 scale. The paper does not say whether it clips."""
    limits = (0, 255) if clipped else (-np.inf, np.inf)
    runs = [
        [metrics.riemannian(RNG.normal(image, 255 * variance**0.5).clip(*limits)) for image in images]
        for _ in range(100)
    ]
    return falls(np.mean(runs, axis=0)), f"{np.mean([falls(run) == 'yes' for run in runs]):.0%}"


def h_claims(live: dict[str, np.ndarray]) -> None:
    rows = []
    for name in ("buildings", "lighthouse3", "monarch"):
        image = live[name]
        noise = RNG.normal(size=live[name].shape)
        by_blur = [metrics.h(blurred(image, blur) + 10 * noise) for blur in np.arange(0.4, 2.1, 0.4)]
        by_noise = [metrics.h(blurred(image, 1.2) + sigma * noise) for sigma in (2, 5, 10, 15, 20)]
        by_rate = []
        for rate in (0.1, 0.3, 1.0, 2.0):
            file = Image.fromarray(image.round().astype(np.uint8))
            by_rate.append(metrics.h(jpeg_2000(file, rate), sigma=0))
        rows.append([name, falls(by_blur), falls(by_noise), *(f"{value:.0f}" for value in by_rate)])
    common.table(["H", "falls with blur", "falls with noise", "0.1 bpp", "0.3", "1", "2"], rows)


def jpeg_2000(image: Image.Image, rate: float) -> np.ndarray:
    file = io.BytesIO()
    image.save(file, "JPEG2000", quality_layers=[8 / rate], irreversible=True)
    return np.asarray(Image.open(file))


def density() -> None:
    grid = np.linspace(0, 12, 4000)
    weights = metrics.h_noise_density(grid, sigma=1, patch_size=8, epsilon=0)
    mean = np.average(grid, weights=weights)
    rows = [["equation 28", f"{mean:.3f}", f"{np.sqrt(np.average((grid - mean) ** 2, weights=weights)):.3f}"]]
    field = RNG.normal(size=(20_000, 10, 10))
    across = field[:, 1:-1, 2:] - field[:, 1:-1, :-2]
    down = field[:, 2:, 1:-1] - field[:, :-2, 1:-1]
    gradients = {
        "independent gradients": RNG.normal(0, 0.5**0.5, (20_000, 64, 2)),
        "central differences": np.stack([across, down], -1).reshape(-1, 64, 2) / 2,
    }
    samples = {name: np.linalg.svd(each, compute_uv=False)[:, 0] for name, each in gradients.items()}
    samples["`h_map`: one-sided at the border"] = metrics.h_map(
        RNG.normal(size=(1200, 1200)), sigma=1, patch_size=8, epsilon=0
    )
    rows += [[name, f"{values.mean():.3f}", f"{values.std():.3f}"] for name, values in samples.items()]
    common.table(["H of 8 x 8 noise, sigma 1", "mean", "standard deviation"], rows)


def error_rate(sharp: np.ndarray, blurry: np.ndarray) -> str:
    """Choose a threshold on the other photos, and count its errors on the one left out."""
    errors = 0
    for held in range(len(sharp)):
        good = np.delete(sharp, held)
        bad = np.delete(blurry, held)
        ordered = np.sort(np.r_[good, bad])
        cuts = (ordered[1:] + ordered[:-1]) / 2
        cut = cuts[np.argmin([np.sum(good <= threshold) + np.sum(bad > threshold) for threshold in cuts])]
        errors += int(sharp[held] <= cut) + int(blurry[held] > cut)
    return f"{errors / 2 / len(sharp):.0%}"


def culling(photos: list[np.ndarray]) -> None:
    shaken = []
    for photo in photos:
        line = np.zeros((15, 15))
        line[7] = 1
        line = ndimage.rotate(line, RNG.uniform(0, 180), reshape=False, order=1)
        shaken.append(ndimage.convolve(photo, line / line.sum()).round())
    sets = [photos, [blurred(photo, 2) for photo in photos], shaken]
    rows = []
    for name, metric in METRICS.items():
        sign = -1 if "edge" in name else 1
        sharp, *blurry = (sign * np.array([metric(image) for image in images]) for images in sets)
        rows.append([name, *(error_rate(sharp, blurred_values) for blurred_values in blurry)])
    common.table([f"Error rate on {len(photos)} photos", "Gaussian, sigma 2", "motion, 15 pixels"], rows)


def edge_ranks(photos: list[np.ndarray]) -> None:
    strengths = [0.5, 1, 1.5, 2, 3, 4, 6]
    rows = []
    for name, paper in (("edge_width", 0.870), ("two_pass_edge_width", 0.886)):
        widths = np.array([[METRICS[name](blurred(photo, blur)) for blur in strengths] for photo in photos])
        pooled = stats.spearmanr(np.tile(strengths, len(photos)), widths.ravel()).statistic
        within = np.mean([stats.spearmanr(strengths, measured).statistic for measured in widths])
        rows.append([name, f"{pooled:.3f}", f"{within:.3f}", f"{paper:.3f}"])
    common.table(
        ["Rank correlation with blur", "all photos", "within a photo", "paper, with opinion scores"], rows
    )


def timings() -> None:
    image = RNG.normal(np.tile(sample_image("camera", size=500), (6, 8)), 3)
    sobel = common.seconds(lambda: np.hypot(ndimage.sobel(image, 0), ndimage.sobel(image, 1)))
    times = {name: common.seconds(partial(metric, image)) for name, metric in METRICS.items()}
    rows = [
        [name, f"{each:.2g} s", each / sobel]
        for name, each in ({"SciPy Sobel magnitude": sobel} | times).items()
    ]
    common.table(["12 megapixels", "time", "times Sobel"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--live", type=Path, help="a folder with the LIVE database's reference images, as PNG or BMP"
    )
    folder = parser.parse_args().live
    files = [path for path in sorted(folder.iterdir()) if path.suffix in (".png", ".bmp")] if folder else []
    live = {path.stem: np.asarray(Image.open(path).convert("RGB")) @ [0.299, 0.587, 0.114] for path in files}
    if live:
        riemannian(live)
        h_claims(live)
    density()
    photos = [
        photo.round() for photo in (*live.values(), *(sample_image(name, size=300) for name in SAMPLES))
    ]
    culling(photos)
    edge_ranks(photos)
    timings()


if __name__ == "__main__":
    main()
