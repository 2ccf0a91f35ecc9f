"""Thermal cameras: a soft image, with white noise, uneven columns and rows, and detail enhancement.

These are the main terms of the three-dimensional noise model (D'Agostino and Webb, 1991).
"""

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng, blurred


def expose(scene: Array, rng: Rng) -> Exposures:
    scene = blurred(scene, rng.log_uniform(0.7, 2.5))
    height, width, _ = scene.shape
    noise = rng.white((2, *scene.shape))
    noise += rng.log_uniform(0.05, 0.6) * rng.white((2, 1, width, 1))
    noise += rng.log_uniform(0.03, 0.4) * rng.white((2, height, 1, 1))
    if rng.maybe(0.5):  # the camera's own spatial filter
        noise += rng.uniform(0.3, 0.9) * (blurred(noise, rng.uniform(0.7, 1.5)) - noise)
    pixels = Exposures.of(scene, scene + rng.log_uniform(0.004, 0.08) * noise).pixels
    if rng.maybe(0.6):
        base = blurred(pixels, rng.log_uniform(2, 6))
        pixels = 0.2 + 0.6 * base + rng.uniform(1, 2.5) * (pixels - base)
    return Exposures(pixels)
