"""Denoise a sample image with no settings, and write the result, a recipe and a report."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import autotune

folder = Path(sys.argv[1] if sys.argv[1:] else "demo")
folder.mkdir(exist_ok=True)

clean = data.camera()
noisy = (3 * np.random.default_rng(0).poisson(clean / 3)).clip(0, 255).astype(np.uint8)

result = autotune.tune(noisy, reference=clean)  # the reference is only reported on
print(result)

Image.fromarray(noisy).save(folder / "noisy.png")
Image.fromarray(result.image).save(folder / "denoised.png")
result.recipe.save(folder / "recipe.json")
result.report(folder / "report.html")
print(f"Wrote noisy.png, denoised.png, recipe.json and report.html to {folder}")
