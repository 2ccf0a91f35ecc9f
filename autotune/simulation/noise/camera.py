"""A colour camera: a Bayer sensor, demosaicing, colour matrix, tone curve, noise reduction and sharpening.

The scene is first taken back to raw values, as in Brooks et al. (2019).
"""

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.processing import codecs, noise_reduction, sharpening
from autotune.simulation.processing.tone_curves import Contrast
from autotune.simulation.random_fields import Rng, blurred


def expose(scene: Array, rng: Rng) -> Exposures:
    # By the camera; otherwise it is plainly developed from its raw file.
    finished = rng.maybe(0.6 if scene.shape[-1] > 1 else 0.35)
    gamma = rng.uniform(1.8, 2.6)
    toe = rng.log_uniform(0.001, 0.02)
    black = toe ** (1 / gamma)
    white = (1 + toe) ** (1 / gamma)
    # Lenses seldom resolve pixels.
    softness = rng.log_uniform(0.6, 3.5) if finished else rng.log_uniform(0.3, 5)
    colours = blurred(np.broadcast_to(scene, (*scene.shape[:2], 3)), softness)
    if rng.maybe(0.3):
        colours = colours * rng.uniform(0.25, 1)
    contrast = Contrast(rng) if rng.maybe(0.55) else None
    if contrast:
        colours = contrast.undone(colours)
    light = (colours * (white - black) + black) ** gamma - toe
    # What each filter lets through of the other colours, and the inverse of the white balance.
    leak = rng.uniform(0.05, 0.45) * np.array([[0, 0.8, 0.2], [0.45, 0, 0.55], [0.15, 0.85, 0]])
    crosstalk = (leak + np.diag(1 - leak.sum(1))).astype(np.float32)
    sensitivity = np.array([rng.uniform(0.4, 0.8), 1, rng.uniform(0.35, 0.75)], np.float32)
    sites = np.add.outer(*(np.arange(length) % 2 for length in scene.shape[:2]))
    raw = np.take_along_axis(light @ crosstalk.T * sensitivity, sites[..., None], -1)[..., 0].clip(0)
    full = rng.log_uniform(40, 2500) if finished else rng.log_uniform(15, 4000)
    counts = rng.poisson(twice(raw) * full) + rng.log_uniform(0.4, 5) * rng.white(twice(raw).shape)
    if rng.maybe(0.4):  # each row is read through its own offset
        banding = rng.uniform(0.02, 0.12) * (counts[0] - counts[1]).std()
        counts = counts + banding * rng.white((2, len(raw), 1))
    mosaics = Exposures.of(raw, counts / full).pixels / sensitivity[sites]
    linear = _demosaiced(mosaics.clip(0 if rng.maybe(0.6) else -1), sites, rng) @ np.linalg.inv(crosstalk).T
    pixels = ((linear.clip(0, 1) + toe) ** (1 / gamma) - black) / (white - black)
    if contrast:
        pixels = contrast.applied(pixels)
    exposures = Exposures(pixels)
    if finished:
        exposures = noise_reduction.process(exposures, rng)
    if scene.shape[-1] == 1:
        exposures = exposures.with_pixels(exposures.pixels @ noise_reduction.LUMA[:, None])
    if finished and rng.maybe(0.8):
        exposures = sharpening.process(exposures, rng)
    if finished and rng.maybe(0.85):
        exposures = codecs.compressed(exposures, "JPEG", int(rng.uniform(80, 100)), int(rng.integers(3)))
    return exposures


def _demosaiced(mosaics: Array, sites: Array, rng: Rng) -> Array:
    """Bilinear, or on colour differences with green corrected by the gradient.

    The correction is that of Malvar et al. (2004), doi:10.1109/ICASSP.2004.1326587.
    """

    def spread(values: Array, colour: int) -> Array:
        values = values * (sites == colour)
        for axis in (1, 2):
            values = ndimage.convolve1d(values, [0.5, 1, 0.5], axis, mode="mirror")
        return values

    green = np.where(sites == 1, mosaics, spread(mosaics, 1) / 2)
    share = float(rng.choice([0, 0.7, 1, 1]))
    if share:
        for axis in (1, 2):
            curvature = ndimage.convolve1d(mosaics, [-1, 0, 2, 0, -1], axis, mode="mirror")
            green += share / 8 * curvature * (sites != 1)
    red, blue = (spread(mosaics - share * green, colour) + share * green for colour in (0, 2))
    return np.stack([red, green, blue], -1)
