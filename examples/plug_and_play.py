"""A tuned denoiser as the prior of a plug-and-play loop that deblurs."""

from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import autotune

sharp = data.camera()[60:188, 170:298].astype(float)
blur = partial(ndimage.gaussian_filter, sigma=1.5)
observed = blur(sharp) + np.random.default_rng(0).normal(0, 4, sharp.shape)

prior = autotune.tune(observed, "bm3d-fast").recipe
estimate = observed
for _ in range(20):
    estimate = estimate - 1.8 * blur(blur(estimate) - observed)  # towards the data
    estimate = prior(estimate, check_noise=False)  # towards a plausible image

once, looped = (
    peak_signal_noise_ratio(sharp, image, data_range=255) for image in (prior(observed), estimate)
)
print(f"denoised once {once:.2f} dB, plug-and-play {looped:.2f} dB")
assert looped > once
