"""Reconstructions: the dB lost against the best weight, and deconvolution against Wiener's filter."""

import argparse
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import common
import numpy as np
from pairs import psnr, sample_image
from scipy import fft, ndimage, sparse
from skimage import restoration, transform

import autotune

SIDE = 96
PICTURES = ("camera", "astronaut", "coffee", "chelsea", "cell", "immunohistochemistry")
PSF = np.outer(*[np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)] * 2)
PSF /= PSF.sum()


class Problem(NamedTuple):
    forward: Callable
    method: Callable  # (measured, weight)
    weights: tuple[float, float]
    sigmas: tuple[float, float]
    measured: np.ndarray | bool = True  # where there is a measurement


def tv(image, weight):
    return restoration.denoise_tv_chambolle(image, weight=weight, max_num_iter=8, eps=0)


def proximal_gradient(forward, adjoint, start, rounds):
    """Least squares with total variation, by FISTA, for an operator of norm 1."""

    def method(measured, weight):
        image = ahead = start(measured)
        for step in range(rounds):
            last = image
            image = tv(ahead - adjoint(forward(ahead) - measured), weight)
            ahead = image + step / (step + 3) * (image - last)
        return image

    return method


@cache
def problems() -> dict[str, Problem]:
    rng = np.random.default_rng(0)
    kept = rng.random((SIDE, SIDE)) < 0.6
    rows = (np.abs(fft.fftfreq(SIDE)) < 0.06) | (rng.random(SIDE) < 0.3)
    lines = np.broadcast_to(rows[:, None], kept.shape)

    def sampled(image):
        return lines * fft.fft2(image, norm="ortho")

    def zero_filled(samples):
        return fft.ifft2(samples, norm="ortho").real

    def interpolated(measured):
        return ndimage.gaussian_filter(measured, 1) / ndimage.gaussian_filter(1.0 * kept, 1)

    rays = projector(40)
    norm = np.sqrt((rays.T @ (rays @ np.ones(SIDE**2))).max())

    def projected(image):
        return (rays @ image.ravel()).reshape(40, -1) / norm

    def back_projected(sinogram):
        return (rays.T @ sinogram.ravel()).reshape(SIDE, SIDE) / norm

    return {
        "deblurring": Problem(
            lambda image: ndimage.convolve(image, PSF, mode="wrap"),
            lambda measured, weight: restoration.wiener(measured, PSF, weight, clip=False),
            (1e-4, 10),
            (2, 8),
        ),
        "inpainting": Problem(
            kept.__mul__,
            proximal_gradient(kept.__mul__, kept.__mul__, interpolated, 10),
            (0.1, 100),
            (8, 20),
            kept,
        ),
        "CT": Problem(
            projected, proximal_gradient(projected, back_projected, back_projected, 40), (0.003, 10), (1, 3)
        ),
        "MRI": Problem(
            sampled, proximal_gradient(sampled, zero_filled, zero_filled, 10), (0.1, 100), (8, 20), lines
        ),
    }


def projector(angles: int) -> sparse.csr_array:
    """Parallel rays, with each pixel shared between the two nearest."""
    y, x = np.indices((SIDE, SIDE)).reshape(2, -1) - (SIDE - 1) / 2
    bins = 138
    blocks = []
    for angle in np.linspace(0, np.pi, angles, endpoint=False):
        near, share = np.divmod(x * np.cos(angle) + y * np.sin(angle) + bins / 2 - 0.5, 1)
        places = np.r_[near, near + 1].astype(int), np.tile(np.arange(SIDE**2), 2)
        blocks.append(sparse.csr_array((np.r_[1 - share, share], places), (bins, SIDE**2)))
    return sparse.vstack(blocks, "csr")


def regrets(case: tuple[str, str, int]) -> dict[str, float]:
    name, scene, level = case
    problem = problems()[name]
    clean = transform.resize(sample_image(scene, size=288), (SIDE, SIDE))
    sigma = problem.sigmas[level]
    exact = problem.forward(clean)
    rng = np.random.default_rng([1, level])

    def noise():
        draw = (
            rng.normal(size=(*exact.shape, 2)) @ [1, 1j]
            if np.iscomplexobj(exact)
            else rng.normal(size=exact.shape)
        )
        return problem.measured * sigma * draw

    measured = exact + noise()
    probe = noise()
    power = np.sum(np.abs(probe) ** 2)
    rows = []
    for weight in np.geomspace(*problem.weights, 19):
        image = problem.method(measured, weight)
        predicted = problem.forward(image)
        moved = problem.forward(problem.method(measured + 0.05 * probe, weight))
        residual = np.sum(np.abs(predicted - measured) ** 2)
        trace = np.vdot(probe, moved - predicted).real / 0.05
        rows.append((psnr(clean, image), abs(np.log(residual / power)), residual / (power - trace) ** 2))
    quality, discrepancy, validation = np.array(rows).T
    space = {"weight": autotune.Float(*problem.weights, log=True)}
    found = {
        label: psnr(
            clean,
            autotune.denoise(measured, problem.method, forward=problem.forward, space=space, noise=known),
        )
        for label, known in (
            ("autotune, with the noise estimated", None),
            ("autotune, told the sigma", sigma),
        )
    }
    found["The discrepancy principle, told the sigma"] = quality[discrepancy.argmin()]
    found["Generalised cross-validation"] = quality[validation.argmin()]
    return {label: max(quality.max(), *found.values()) - value for label, value in found.items()}


def deconvolution(case: tuple[str, float]) -> list[float]:
    """Wiener's filter is given a mirrored margin, without which its edges would ring."""
    scene = sample_image(case[0], size=288)
    clean = scene[16:-16, 16:-16]
    noisy = np.random.default_rng(0).normal(ndimage.convolve(scene, PSF)[16:-16, 16:-16], case[1])
    wide = np.pad(noisy, 32, "symmetric")
    best = common.best_psnr(
        lambda weight: psnr(clean, restoration.wiener(wide, PSF, weight, clip=False)[32:-32, 32:-32]),
        1e-4,
        10,
        16,
    )
    autotune.denoise(noisy[:64, :64])  # so that nothing is loaded while the clock runs
    outputs = []
    taken = common.seconds(lambda: outputs.append(autotune.denoise(noisy, psf=PSF)), 1)
    return [psnr(clean, outputs[0]) - best, taken / common.seconds(lambda: autotune.denoise(noisy), 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["regret", "deconvolution"])
    only = parser.parse_args().only
    if only != "deconvolution":
        cases = [(name, scene, level) for name in problems() for scene in PICTURES for level in (0, 1)]
        found = common.on_all_cores(regrets, cases)
        table = np.array([list(by_method.values()) for by_method in found]).T
        rows = [
            [label, *own.reshape(len(problems()), -1).mean(1), own.mean(), own.max()]
            for label, own in zip(found[0], table, strict=True)
        ]
        common.table(["dB lost", *problems(), "mean", "worst"], rows)
    if only != "regret":
        lead, times = np.array(
            common.on_all_cores(deconvolution, [(scene, sigma) for scene in PICTURES for sigma in (2, 8)])
        ).T
        rows = [
            ["dB above the best Wiener filter", lead.mean(), lead.min()],
            ["times the time of denoising", times.mean(), times.max()],
        ]
        common.table(["`denoise(image, psf=psf)`", "mean", "worst"], rows)


if __name__ == "__main__":
    main()
