"""Pictures and noise for the tests."""

import numpy as np
from scipy import ndimage
from skimage import data


def camera(size=128):
    return data.camera()[60 : 60 + size, 170 : 170 + size].astype(float)


def astronaut(size=96):
    return data.astronaut()[40 : 40 + size, 170 : 170 + size].astype(float)


def white(clean, sigma=15, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def shot(clean, gain=2, seed=0):
    return np.random.default_rng(seed).poisson(clean / gain) * float(gain)


def correlated(clean, sigma=12, width=0.9, seed=0):
    grain = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=clean.shape), width, mode="wrap")
    return clean + grain * sigma / grain.std()


def grain(shape, width, seed=0):
    return correlated(np.zeros(shape), 1, width, seed)


def halved(name):
    """Two small scenes with much detail, as one instrument might see them."""
    image = data.camera()[60:252, 170:362] if name == "camera" else data.astronaut()[40:232, 170:362, 1]
    return image[::2, ::2].astype(float)


def assert_stated(result, clean, noisy, slack=1.5):
    low, high = result.estimated_gain
    true = gain(clean, noisy, result.image)
    assert low - slack < true < high + slack, (low, true, high)


def as_bytes(image):
    return image.round().clip(0, 255).astype(np.uint8)


def mse(a, b):
    return float(np.nanmean((np.asarray(a, float) - b) ** 2))


def gain(clean, noisy, output):
    """How many dB nearer to `clean` the output is."""
    return 10 * np.log10(mse(noisy, clean) / mse(output, clean))


def blur(image, sigma):
    return ndimage.gaussian_filter(image, sigma)
