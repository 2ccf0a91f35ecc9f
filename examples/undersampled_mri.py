"""Tune compressed sensing on complex k-space of which most lines are missing."""

import numpy as np
from scipy import fft
from skimage import data, restoration, transform

import autotune

rng = np.random.default_rng(0)
phantom = transform.resize(data.shepp_logan_phantom(), (96, 96))
lines = ((np.abs(fft.fftfreq(96)) < 0.06) | (rng.random(96) < 0.3))[:, None]


def acquire(image: np.ndarray) -> np.ndarray:
    return lines * fft.fft2(image, norm="ortho")


def reconstruct(kspace: np.ndarray, weight: float) -> np.ndarray:
    image = np.zeros(kspace.shape)
    for _ in range(20):
        image += fft.ifft2(kspace - acquire(image), norm="ortho").real
        image = restoration.denoise_tv_chambolle(image, weight=weight, max_num_iter=10, eps=0)
    return image


kspace = acquire(phantom) + lines * (rng.normal(0, 0.04, (96, 96, 2)) @ [1, 1j])
space = {"weight": autotune.Float(1e-3, 1, log=True)}
print(autotune.tune(kspace, reconstruct, forward=acquire, space=space, noise=0.04, reference=phantom))
