"""Draw the README's picture: `python docs/make_picture.py docs/picture.png`."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import autotune

clean = data.camera()[60:316, 130:386].astype(float)
noisy = 4.0 * np.random.default_rng(0).poisson(clean / 4)
result = autotune.tune(noisy, "bm3d-fast", space={"level": True}, search="sweep", reference=clean)

figure = Figure(figsize=(10.5, 3.5), layout="constrained")
before, after, curve = figure.subplots(1, 3, width_ratios=(1, 1, 1.2))
for axes, image, title in ((before, noisy, "Shot noise"), (after, result.image, "BM3D, tuned blind")):
    axes.imshow(image, cmap="gray", vmin=0, vmax=255)
    axes.set_title(title)
    axes.set_axis_off()
sigmas = [trial.params["sigma"] for trial in result.trials]
curve.plot(
    sigmas,
    [trial.score for trial in result.trials],
    "o-",
    markersize=4,
    label="estimated from the noisy image",
)
curve.plot(
    sigmas, [trial.metrics["mse"] for trial in result.trials], "k--", label="true, from the clean image"
)
curve.plot(result.params["sigma"], result.score, "o", color="#c2410c", markersize=9, label="chosen")
curve.set(xscale="log", xlabel="strength (sigma)", title="Mean squared error", ylim=(0, None))
curve.set_xticks([10, 20, 50, 100], ["10", "20", "50", "100"])
curve.spines[["top", "right"]].set_visible(False)
curve.legend(frameon=False, loc="upper right")
figure.savefig(sys.argv[1] if sys.argv[1:] else "picture.png", dpi=95)
