"""Draw the figure of a search with eight parameters: `python docs/make_search_figure.py docs/search.png`."""

import sys

import numpy as np
from scipy import ndimage
from skimage import color, data, restoration

import autotune
from autotune import Float, Int


def clean_up(
    image, blur=0.4, weight=8.0, sharpen=0.6, radius=1.5, keep=0.1, median=1, edge="reflect", steps=20
):
    """A median, a blur, total variation and an unsharp mask, with some of the input put back."""
    smooth = ndimage.gaussian_filter(ndimage.median_filter(image, median, mode=edge), blur, mode=edge)
    smooth = restoration.denoise_tv_chambolle(smooth, weight, eps=0, max_num_iter=steps)
    smooth += sharpen * (smooth - ndimage.gaussian_filter(smooth, radius, mode=edge))
    return smooth + keep * (image - smooth)


space = {
    "blur": Float(0.2, 2, log=True),
    "weight": Float(0.5, 150, log=True),
    "sharpen": Float(0, 2),
    "radius": Float(0.5, 4, log=True),
    "keep": Float(0, 0.5),
    "median": [1, 3, 5],
    "edge": ["reflect", "nearest", "wrap"],
    "steps": Int(2, 40),
}
clean = 255 * color.rgb2gray(data.astronaut()[:300, 80:380])
noisy = np.random.default_rng(0).normal(clean, 18)
autotune.tune(noisy, clean_up, space=space).plot().savefig(sys.argv[1], dpi=90)
