"""Denoise, then deblur. Risk tunes the first step and Qpro the second; one recipe holds both."""

import numpy as np
from scipy import ndimage
from skimage import data

import autotune

sharp = data.camera()[60:316, 130:386].astype(float)
observed = ndimage.gaussian_filter(sharp, 1.5) + np.random.default_rng(0).normal(0, 5, sharp.shape)

alone = autotune.tune(observed, reference=sharp)
chain = autotune.Chain("auto", "richardson-lucy")
restored = autotune.tune(observed, chain, space={"richardson-lucy.blur": 1.5}, reference=sharp)
restored.recipe.save("restoration.json")

print(f"denoised {alone.psnr:.2f} dB, denoised and deblurred {restored.psnr:.2f} dB")
assert restored.psnr > alone.psnr
