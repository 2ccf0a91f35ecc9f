"""Families of scenes that the noise estimator was never trained on. Each gives a square within 0..1."""

import numpy as np
from scipy import ndimage
from skimage import data, transform

SIDE = 192


def field(rng, width):
    values = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), width, mode="wrap")
    return values / values.std()


def codes(rng):
    """Random black and white modules, as in a QR code."""
    size = rng.integers(2, 6)
    modules = rng.integers(2, size=(SIDE // 2, SIDE // 2)).repeat(size, 0).repeat(size, 1)
    return ndimage.gaussian_filter(1.0 * modules[:SIDE, :SIDE], rng.uniform(0.3, 0.8))


def contours(rng):
    """The lines of a map."""
    return 1 - np.cos(rng.uniform(4, 9) * field(rng, 14)) ** 8


def ridges(rng):
    """A reaction-diffusion pattern, as in fingerprints and magnetic domains."""
    values = field(rng, 1)
    width = rng.uniform(0.9, 2)
    for _ in range(30):
        values = np.tanh(
            6 * (ndimage.gaussian_filter(values, width) - ndimage.gaussian_filter(values, 2 * width))
        )
    return (1 + values) / 2


def zone_plate(rng):
    y, x = np.indices((SIDE, SIDE)) - rng.uniform(0, SIDE, (2, 1, 1))
    return (1 + np.cos((y**2 + x**2) * rng.uniform(0.002, 0.005))) / 2


def ground(rng):
    """Photographs of grass, gravel and brick, which have no flat part."""
    photograph = transform.rescale(
        getattr(data, rng.choice(["grass", "gravel", "brick"]))() / 255, rng.uniform(0.6, 1)
    )
    top, left = rng.integers(len(photograph) - SIDE, size=2)
    return photograph[top : top + SIDE, left : left + SIDE]


FAMILIES = (codes, contours, ridges, zone_plate, ground)
