"""Draw the README's gallery: `python docs/make_picture.py docs/picture.png`.

The scenes are scikit-image's public-domain and CC0 samples, or simulated. All the noise is simulated.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import color, data, transform

import autotune

RNG = np.random.default_rng(0)
SIDE = 160


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, dict[str, Any]]]:
    face = data.astronaut()[40 : 40 + SIDE, 145 : 145 + SIDE]
    yield "Photograph", face, RNG.normal(face, 20).round().clip(0, 255).astype(np.uint8), {}

    tissue = 1 - color.rgb2gray(data.immunohistochemistry()[:320:2, :320:2])
    photons = 8 * tissue**2
    yield "Few photons", photons, RNG.poisson(photons).astype(float), {}

    head = transform.resize(data.shepp_logan_phantom(), (SIDE, SIDE)).clip(0, 0.5) * 500
    yield (
        "MRI magnitude",
        head,
        np.hypot(RNG.normal(head, 25), RNG.normal(0, 25, head.shape)),
        {"noise": "rician"},
    )

    scene = data.camera()[50:370:2, 120:440:2] + 10.0
    yield "Speckle", scene, scene * RNG.gamma(6, 1 / 6, scene.shape), {}

    coins = data.coins()[20 : 20 + SIDE, 130 : 130 + SIDE].astype(float)
    yield "Stripes", coins, RNG.normal(coins, 8) + RNG.normal(0, 14, SIDE), {}

    field = ndimage.gaussian_filter(RNG.normal(size=(8, SIDE, SIDE)), (6, 4, 4))
    membranes = 30 + 120 * np.exp(-((3 * field / field.std()) ** 2))
    yield "Z stack", membranes, RNG.normal(membranes, 40), {"axes": "ZYX"}


warnings.simplefilter("ignore", autotune.AutotuneWarning)
figure = Figure(figsize=(11.4, 4.4), layout="constrained")
for (above, below), (title, clean, noisy, options) in zip(figure.subplots(2, 6).T, cases(), strict=True):
    result = autotune.tune(noisy, **options)
    before, after = (np.mean((image - clean.astype(float)) ** 2) for image in (noisy, result.image))
    for axes, image in ((above, noisy), (below, result.image)):
        shown = image[len(image) // 2] if "axes" in options else image
        axes.imshow(shown, cmap="gray", vmin=0, vmax=clean.max())
        axes.set(xticks=[], yticks=[])
    above.set_title(title)
    low, high = result.estimated_gain
    true = 10 * np.log10(before / after)
    below.set_xlabel(f"estimated {low:.1f} to {high:.1f} dB\ntrue {true:.1f} dB", fontsize=9)
figure.savefig(sys.argv[1] if sys.argv[1:] else "picture.png", dpi=90)
