"""The Qpro paper's figure: MSE, Q and Qpro against BM3D's sigma, for an input of 23 dB."""

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import autotune

clean = data.camera()[60:220, 150:310].astype(float)
noisy = clean + np.random.default_rng(0).normal(0, 18, clean.shape)

figure = Figure(figsize=(10, 3), layout="constrained")
for axes, objective in zip(figure.subplots(1, 3), ("mse", "q-paper", "qpro-paper"), strict=True):
    result = autotune.tune(
        noisy, "bm3d-fast", objective=objective, space={"sigma": range(2, 31, 2)}, reference=clean
    )
    axes.plot([trial.params["sigma"] for trial in result.trials], [trial.score for trial in result.trials])
    axes.axvline(result.params["sigma"], color="grey", linestyle=":")
    axes.set(xlabel="sigma", title=f"{objective}: {result.params['sigma']}, {result.psnr:.2f} dB")
    print(axes.get_title())
figure.savefig("qpro_figure.png")
