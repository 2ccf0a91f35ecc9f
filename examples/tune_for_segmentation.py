"""Tune a filter for what comes after it: the overlap of thresholded nuclei with the true ones.

No true image is used in tuning. The true nuclei only judge the result, beside tuning for squared error.
Give a number of scenes as the argument to compare the two on more than one.
"""

import sys
import warnings

import numpy as np
from scipy import ndimage

import autotune

THRESHOLD = 14  # counts: anything brighter is a nucleus


def nuclei(rng):
    """Discs of uneven brightness on a dim ground, as a microscope blurs them."""
    rows, columns = np.indices((128, 128))
    scene = np.zeros((128, 128))
    for row, column, radius, level in rng.uniform([0, 0, 3, 8], [128, 128, 8, 40], (30, 4)):
        scene[np.hypot(rows - row, columns - column) < radius] = level
    return 8 + ndimage.gaussian_filter(scene, 0.8)


def smooth(image, width, size):
    return ndimage.gaussian_filter(ndimage.median_filter(image, size), width)


def overlap(reference, output):
    """Intersection over union of the two masks."""
    wanted = reference > THRESHOLD
    found = output > THRESHOLD
    return np.sum(wanted & found) / np.sum(wanted | found)


warnings.simplefilter("ignore", autotune.AutotuneWarning)
space = {"width": autotune.Float(0.3, 4, log=True), "size": autotune.Int(1, 7, step=2)}
objectives = {"squared error": "auto", "overlap": autotune.FullReference(overlap)}
overlaps = {name: [] for name in objectives}
for seed in range(int(sys.argv[1]) if sys.argv[1:] else 1):
    rng = np.random.default_rng(seed)
    clean = nuclei(rng)
    noisy = rng.normal(rng.poisson(clean), 2)
    for name, objective in objectives.items():
        result = autotune.tune(noisy, smooth, space=space, objective=objective, budget=20)
        overlaps[name].append(overlap(clean, result.image))

for name, values in overlaps.items():
    print(f"Tuned for {name}: the true overlap is {np.mean(values):.3f}")
ahead = np.sum(np.greater(overlaps["overlap"], overlaps["squared error"]))
print(f"Tuning for the overlap was ahead on {ahead} of {len(values)} scenes.")
