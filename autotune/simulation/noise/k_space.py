"""MRI as scanners deliver it: zero-filled or windowed in k-space, and combined over several coils.

The magnitude over L coils is non-central chi (Constantinides et al., 1997; doi:10.1002/mrm.1910380524).
"""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, filtered, frequencies, standardised


def expose(scene: Array, rng: Rng) -> Exposures:
    y, x = frequencies(scene.shape)
    down = np.abs(y) / rng.uniform(0.2, 0.55)
    across = np.abs(x) / rng.uniform(0.25, 0.55)
    extent = np.hypot(down, across) if rng.maybe(0.4) else np.maximum(down, across)
    window = (1 - np.tanh((extent - 1) / rng.log_uniform(0.02, 0.4))) / 2
    signal = filtered(scene, window)
    coils = rng.choice([1, 1, 2, 4])
    noise = standardised(filtered(rng.white((2 * coils, 2, *scene.shape)), window))
    # Parallel imaging amplifies the noise in some places.
    amplification = np.exp(rng.log_uniform(0.01, 0.2) * rng.power_law(scene.shape[:2], 3))[..., None]
    noise *= rng.log_uniform(0.006, 0.12) * amplification
    noise[0] += signal
    return Exposures.of(np.abs(signal), np.sqrt((noise**2).sum(0)))
