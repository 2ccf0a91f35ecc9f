"""The noise of a single image, as the trained network sees it. docs/estimator.md is its model card."""

import math
from dataclasses import replace
from functools import cache
from importlib.resources import files

import numpy as np
from scipy import special

from autotune.core.types import Array
from autotune.noise import bands
from autotune.noise.features import FLOOR, Features, describe
from autotune.noise.fit import BlockNoise
from autotune.noise.network import INPUTS, Network
from autotune.noise.tiles import Tiles
from autotune.noise.weights import read_weights

_SLACK = 2.0  # noise may exceed the room that an image leaves by this factor, as that room is a sample too
_LEAST_UNCERTAINTY = 0.025  # real noise is never quite like the simulated noise that the network is sure of
# Noise is plainly seen if it is half of the energy in 2% of the blocks.
_QUIETEST = 0.98
_PLAINLY_SEEN = 0.5


@cache
def trained_network() -> Network:
    return Network(read_weights(files("autotune.noise") / "weights.npz").arrays)


def predict(tiles: Tiles) -> list[BlockNoise]:
    """Return the noise of the luminance and of each colour difference."""
    nothing = BlockNoise.none(tiles.counted.sum())
    return [_predict(features) if features else nothing for features in describe(tiles)]


def _predict(features: Features) -> BlockNoise:
    views = features, features.transposed()  # their mean is steadier, and favours no direction
    inputs = (np.array([getattr(view, name) for view in views], np.float32) for name in INPUTS)
    spectra, levels, traits = (output.astype(float) for output in trained_network()(*inputs))
    spectrum, level = _capped((spectra[0] + spectra[1][bands.TRANSPOSED]) / 2, levels.mean(0), features)
    power = np.exp(spectrum)
    below, above, skew, _, speckle, uneven, texture = traits.mean(0).tolist()
    variance = np.exp(level[features.counted]) * (power @ bands.SHARES)
    is_visible = variance.mean() > 10 * FLOOR
    noise = BlockNoise(
        power / (power @ bands.SHARES),
        variance * features.unit if is_visible else np.zeros_like(variance),
        uncertainty=float(np.expm1(min(np.exp(below) + np.exp(above) + _LEAST_UNCERTAINTY, 2))),
        skewness=float(np.sinh(skew)),
        speckle=float(special.expit(speckle)),
        uneven=float(special.expit(uneven)),
    )
    energy = np.exp(features.energy[features.counted]) @ bands.SHARES
    risks = (
        special.expit(texture),
        _risk_if_hidden(variance, energy, np.exp(below)),
        _risk_if_alone(noise, variance, energy),
    )
    return replace(noise, texture=float(max(risks)))


def _risk_if_alone(noise: BlockNoise, variance: Array, energy: Array) -> float:
    """Packed beads or a weave look just like coarse grain on nothing, and nobody takes an image of nothing.

    The network's own odds are then not believed. The risk is Chebyshev's bound on being wrong by a factor of
    two, as far as the grain is all of the image and lacks the white floor that a sensor leaves. It is even
    odds at most. Speckle is always most of its image, and says nothing by that.
    """
    share = min(variance.mean() / energy.mean(), 1)
    white_floor = float(np.quantile(noise.power, 0.1))
    alone = share**2 * (1 - white_floor) * (1 - noise.speckle)
    return min(alone * (noise.uncertainty / math.log(2)) ** 2, 0.5)


def _risk_if_hidden(variance: Array, energy: Array, below: float) -> float:
    """Noise that fills no block was never seen alone, so its level rests on what scenes are usually like.

    Real textures have more of the finest detail than simulated ones. So the network's scale for being
    too high is doubled here. Its Laplace distribution then gives the probability of twice the true variance.
    """
    hidden = 1 - min(float(np.quantile(variance / energy, _QUIETEST)) / _PLAINLY_SEEN, 1)
    return hidden * 0.5 * math.exp(-math.log(2) / (2 * below))


def _capped(spectrum: Array, level: Array, features: Features) -> tuple[Array, Array]:
    """Keep the noise within what the image holds, whatever the network makes of an unfamiliar scene.

    A block has no more noise than energy, and a band no more than is left without its spectral peaks.
    """
    detail = bands.SHARES * (bands.RADIUS > 0)
    held = np.log(np.exp(features.energy) @ detail / (np.exp(spectrum) @ detail))
    whole = features.counted.all(1)
    level = np.minimum(level, held + np.log(_SLACK))
    if whole.any():
        room = (features.broadband - level.mean(1, keepdims=True))[whole].mean(0)
        spectrum = np.minimum(spectrum, room + np.log(_SLACK))
    return spectrum, level
