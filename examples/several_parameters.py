"""Search several parameters: through `tune`, and in an Optuna study of your own."""

import numpy as np
import optuna
from skimage import data

import autotune

noisy = np.random.default_rng(0).normal(data.camera()[100:196, 200:296], 15)

# `...` frees a parameter over its default range.
print(autotune.tune(noisy, "nlm", space={"patch_size": ..., "patch_distance": autotune.Int(2, 7)}, budget=20))

score = autotune.Scorer(noisy, "nlm")
optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(direction=score.direction, sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(
    lambda trial: score(
        h=trial.suggest_float("h", 5, 50, log=True), patch_size=trial.suggest_int("size", 3, 7, step=2)
    ),
    n_trials=20,
)
print("own study:", study.best_params)
