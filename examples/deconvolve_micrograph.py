"""Deconvolve a fluorescence image with shot noise, by three methods."""

import numpy as np
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio

import autotune

rng = np.random.default_rng(0)
field = ndimage.gaussian_filter(rng.normal(size=(96, 96)), 5)
membranes = 20 + 400 * np.exp(-((5 * field / field.std()) ** 2))
photons = rng.poisson(ndimage.gaussian_filter(membranes, 1.5)).astype(float)

print(f"input: {peak_signal_noise_ratio(membranes, photons, data_range=420):.1f} dB")
for method in ("wiener", "richardson-lucy", "auto"):
    restored = autotune.denoise(photons, method, psf="gaussian:1.5")
    print(f"{method}: {peak_signal_noise_ratio(membranes, restored, data_range=420):.1f} dB")
