"""A colour camera: a Bayer sensor, demosaicing, colour matrix, tone curve, noise reduction and sharpening.

The scene is first taken back to raw values, as in Brooks et al. (2019).
"""

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.simulation.chance import Chance, blurred
from autotune.simulation.exposures import Exposures, twice
from autotune.simulation.processing import codecs, sharpening
from autotune.simulation.processing.tone_curves import Contrast

_LUMA = np.array([0.3, 0.59, 0.11], np.float32)


def expose(scene: Array, chance: Chance) -> Exposures:
    # By the camera; otherwise it is plainly developed from its raw file.
    finished = chance.maybe(0.6 if scene.shape[-1] > 1 else 0.35)
    gamma, toe = chance.uniform(1.8, 2.6), chance.log_uniform(0.001, 0.02)
    black, white = toe ** (1 / gamma), (1 + toe) ** (1 / gamma)
    # Lenses seldom resolve pixels.
    softness = chance.log_uniform(0.6, 4) if finished else chance.log_uniform(0.3, 5)
    colours = blurred(np.broadcast_to(scene, (*scene.shape[:2], 3)), softness)
    if chance.maybe(0.3):
        colours = colours * chance.uniform(0.25, 1)
    contrast = Contrast(chance) if chance.maybe(0.55) else None
    if contrast:
        colours = contrast.undone(colours)
    light = (colours * (white - black) + black) ** gamma - toe
    # What each filter lets through of the other colours, and the inverse of the white balance.
    leak = chance.uniform(0.05, 0.45) * np.array([[0, 0.8, 0.2], [0.45, 0, 0.55], [0.15, 0.85, 0]])
    crosstalk = (leak + np.diag(1 - leak.sum(1))).astype(np.float32)
    sensitivity = np.array([chance.uniform(0.4, 0.8), 1, chance.uniform(0.35, 0.75)], np.float32)
    sites = np.add.outer(*(np.arange(length) % 2 for length in scene.shape[:2]))
    raw = np.take_along_axis(light @ crosstalk.T * sensitivity, sites[..., None], -1)[..., 0].clip(0)
    full = chance.log_uniform(60, 3000) if finished else chance.log_uniform(15, 4000)
    counts = chance.poisson(twice(raw) * full) + chance.log_uniform(0.4, 5) * chance.white(twice(raw).shape)
    if chance.maybe(0.4):  # each row is read through its own offset
        counts = counts + chance.uniform(0.02, 0.12) * (counts[0] - counts[1]).std() * chance.white(
            (2, len(raw), 1)
        )
    mosaics = Exposures.of(raw, counts / full).pixels / sensitivity[sites]
    linear = (
        _demosaiced(mosaics.clip(0 if chance.maybe(0.6) else -1), sites, chance) @ np.linalg.inv(crosstalk).T
    )
    pixels = ((linear.clip(0, 1) + toe) ** (1 / gamma) - black) / (white - black)
    if contrast:
        pixels = contrast.applied(pixels)
    exposures = Exposures(_reduced_noise(pixels, chance) if finished else pixels)
    if scene.shape[-1] == 1:
        exposures = exposures.with_pixels(exposures.pixels @ _LUMA[:, None])
    if finished and chance.maybe(0.7):
        exposures = sharpening.process(exposures, chance, most=2)
    if finished and chance.maybe(0.85):
        exposures = codecs.compressed(
            exposures, "JPEG", int(chance.uniform(80, 100)), int(chance.integers(3))
        )
    return exposures


def _demosaiced(mosaics: Array, sites: Array, chance: Chance) -> Array:
    """Bilinear, or on colour differences with green corrected by the gradient (Malvar et al., 2004)."""

    def spread(values: Array, colour: int) -> Array:
        values = values * (sites == colour)
        for axis in (1, 2):
            values = ndimage.convolve1d(values, [0.5, 1, 0.5], axis, mode="mirror")
        return values

    green = np.where(sites == 1, mosaics, spread(mosaics, 1) / 2)
    share = float(chance.choice([0, 0.7, 1, 1]))
    if share:
        for axis in (1, 2):
            curvature = ndimage.convolve1d(mosaics, [-1, 0, 2, 0, -1], axis, mode="mirror")
            green += share / 8 * curvature * (sites != 1)
    red, blue = (spread(mosaics - share * green, colour) + share * green for colour in (0, 2))
    return np.stack([red, green, blue], -1)


def _reduced_noise(pixels: Array, chance: Chance) -> Array:
    """Smooth the colour, and the luminance where it is flat."""
    luma = pixels @ _LUMA[:, None]
    chroma = _shrunk(
        pixels - luma, chance.log_uniform(1.2, 5), chance.log_uniform(2, 100), chance.uniform(0, 0.2)
    )
    if chance.maybe(0.9):
        luma = _shrunk(
            luma, chance.log_uniform(0.7, 3), chance.log_uniform(0.5, 10), chance.uniform(0.05, 0.5)
        )
        luma = blurred(luma, chance.uniform(0.2, 0.8))
    return np.asarray(luma + blurred(chroma, chance.uniform(0.3, 1.8)))


def _shrunk(pixels: Array, width: float, strength: float, least: float) -> Array:
    smooth = blurred(pixels, width)
    detail = pixels - smooth
    noise = strength * np.mean((detail[1] - detail[2]) ** 2) / 2
    # Beside an edge the filter holds back, so more noise is left there.
    energy = blurred(((pixels - blurred(smooth, width)) ** 2).mean(-1, keepdims=True), 1.5)
    return np.asarray(smooth + detail * (least + (1 - least) * energy / (energy + noise + 1e-12)))
