"""Average denoisers that make different errors. A `Network`, a function or "auto" can be a member too."""

import numpy as np
from skimage import data

import autotune

clean = data.camera()[60:188, 170:298].astype(float)
noisy = np.random.default_rng(0).normal(clean, 20)

members = ["nlm", "tv", "wavelet"]
for name in members:
    print(f"{name}: {autotune.tune(noisy, name, reference=clean).psnr:.2f} dB")

result = autotune.tune(noisy, autotune.Blend(*members), reference=clean)
weights = ", ".join(f"{weight:.2f} {name}" for name, weight in result.params["weights"].items())
print(f"{weights}: {result.psnr:.2f} dB")
