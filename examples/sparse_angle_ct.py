"""Choose when to stop an iterative CT reconstruction from 30 views."""

import numpy as np
from skimage import data, transform

import autotune

angles = np.linspace(0, 180, 30, endpoint=False)
phantom = transform.resize(data.shepp_logan_phantom(), (64, 64))


def scan(image: np.ndarray) -> np.ndarray:
    return transform.radon(image * (np.hypot(*(np.indices(image.shape) - 32)) < 31), angles)


def sart(sinogram: np.ndarray, iterations: int) -> np.ndarray:
    image = None
    for _ in range(iterations):
        image = transform.iradon_sart(sinogram, angles, image, relaxation=0.1, clip=(0, 1))
    return image


sinogram = np.random.default_rng(0).normal(scan(phantom), 1.2)
space = {"iterations": autotune.Int(1, 16)}
print(autotune.tune(sinogram, sart, forward=scan, space=space, noise=1.2, reference=phantom))
