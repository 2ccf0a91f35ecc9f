"""Tune your own function: here OpenCV's, which takes only 8-bit images."""

import cv2
import numpy as np
from skimage import data

import autotune

clean = data.coins()
noisy = np.random.default_rng(0).normal(clean, 15).round().clip(0, 255).astype(np.uint8)


def opencv_nlm(image: np.ndarray, h: float) -> np.ndarray:
    return cv2.fastNlMeansDenoising(image, h=h, templateWindowSize=5, searchWindowSize=13)


result = autotune.tune(noisy, opencv_nlm, space={"h": autotune.Float(2, 60, log=True)}, reference=clean)
print(result)
assert np.array_equal(opencv_nlm(noisy, **result.params), result.image)
