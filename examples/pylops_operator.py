"""Choose the weight of a regularised inversion with a PyLops operator: `pip install pylops`."""

import numpy as np
import pylops
from skimage import data

import autotune

scene = data.camera()[60:156, 190:286].astype(float)
streak = pylops.signalprocessing.Convolve2D(scene.shape, np.ones((1, 7)) / 7, offset=(0, 3))
smoothness = pylops.Laplacian(scene.shape, edge=True)


def invert(measured: np.ndarray, weight: float) -> np.ndarray:
    solution = pylops.optimization.leastsquares.regularized_inversion(
        streak, measured.ravel(), [smoothness], epsRs=[weight], iter_lim=40
    )
    return solution[0].reshape(scene.shape)


measured = np.random.default_rng(0).normal(streak @ scene, 4)
space = {"weight": autotune.Float(0.005, 5, log=True)}
print(autotune.tune(measured, invert, forward=streak, space=space, reference=scene))
