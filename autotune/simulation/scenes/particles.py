"""Dense small particles that fill the frame: flow tracers, spray, powder and sprayed speckle patterns."""

import numpy as np

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched


def draw(side: int, rng: Rng) -> Array:
    fine_shape = 2 * side, 2 * side  # so that particles lie between the pixels too
    per_pixel = rng.log_uniform(0.03, 0.8)
    clumping = np.exp(rng.log_uniform(0.01, 0.5) * rng.power_law(fine_shape, 2))
    present = rng.random(fine_shape) < per_pixel / 4 * clumping
    brightness = rng.random(fine_shape) ** rng.log_uniform(0.2, 4)  # by their place in the sheet of light
    brightness *= np.exp(rng.uniform(0, 0.9) * rng.white(fine_shape))  # and by their size
    fine = blurred((present * brightness).astype(np.float32), 2 * rng.log_uniform(0.22, 1.3))
    particles = stretched(fine.reshape(side, 2, side, 2).mean((1, 3)))
    if rng.maybe(0.25):  # opaque ones hide each other
        particles = np.tanh(rng.uniform(2, 8) * particles)
    lighting = np.exp(rng.log_uniform(0.01, 0.4) * rng.power_law((side, side), 3))
    background = rng.log_uniform(0.01, 0.3)
    particles = np.minimum(particles / np.quantile(particles, 0.9995), 1)  # the brightest few saturate
    return stretched((particles + background) * lighting)
