"""A time-lapse: other frames lower the error, and a flash in one frame stays in that frame."""

import numpy as np
from skimage import data

import autotune

clean = np.tile(data.camera()[100:164, 216:280].astype(float), (12, 1, 1))
clean[6, 40:45, 50:55] += 80
noisy = np.random.default_rng(0).normal(clean, 15)

for label, volume in (("frame by frame", False), ("across frames", None)):
    result = autotune.tune(noisy, axes="TYX", volume=volume, reference=clean)
    flash = (result.image - clean[0])[5:8, 40:45, 50:55].mean((1, 2))
    print(f"{label}: {result.psnr:.1f} dB; a flash of 80 in frame 6 leaves {flash.round()} in frames 5 to 7")
