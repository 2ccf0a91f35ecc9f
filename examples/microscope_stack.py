"""A two-channel Z stack: each channel gets its own strength, and TV works in 3-D."""

import numpy as np
from scipy import ndimage

import autotune

rng = np.random.default_rng(0)
cells = ndimage.gaussian_filter((ndimage.gaussian_filter(rng.normal(size=(12, 96, 96)), 4) > 0.01) * 1.0, 1)
photons = np.stack([20 + 300 * cells, 3 + 12 * (1 - cells)], axis=1)  # a bright and a dim stain
stack = rng.poisson(photons).astype(np.uint16)

result = autotune.tune(stack, "tv", axes="ZCYX", volume=True, reference=photons)
print(result)
