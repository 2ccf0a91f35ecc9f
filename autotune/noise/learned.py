"""The noise of a single picture, as the trained network sees it. docs/estimator.md is its model card."""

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

_SLACK = 2.0  # noise may exceed the room that a picture leaves by this factor, as that room is a sample too
_LEAST_DOUBT = 0.025  # real noise is never quite like the simulated noise that the network is sure of
_COARSE = 0.015  # of the mean power, in the weakest bands: sensors and demosaicing leave more than this
_MOST_COLOUR = 8.0  # times the luminance's variance: twice what a strong colour matrix gives
_PLAINLY_SEEN = 0.3  # of a quiet block's energy
_USUAL_DOUBT = 0.3  # of the log variance: up to here, erring high costs no more than erring low


@cache
def trained_network() -> Network:
    with (files("autotune.noise") / "weights.npz").open("rb") as file, np.load(file) as stored:
        return Network({name: each.astype(np.float32) for name, each in stored.items()})


def predict(tiles: Tiles) -> list[BlockNoise]:
    """Return the noise of the luminance and of each colour difference."""
    described, nothing = describe(tiles), BlockNoise.none(tiles.counted.sum())
    found = [_predict(features) if features else nothing for features in described]
    if described[0] and _may_be_the_scene(found[0], described[0]):
        return list(map(_white_floor, found))
    # Grain in colour alone comes from no sensor: it is a scene with a stain to each channel.
    most = _MOST_COLOUR * found[0].variance.mean() * (1 + found[0].doubt)
    return [_white_floor(each) if each.variance.mean() > most else each for each in found]


def _may_be_the_scene(noise: BlockNoise, features: Features) -> bool:
    """Packed beads or a brushed surface look just like coarse grain on nothing, and nobody pictures nothing.

    Grain this coarse has a floor far beneath it, so removing it wrongly would ruin the picture. The less
    it leaves for a scene, the surer the network must be. Speckle is always most of its picture.
    """
    energy = features.unit * float(np.mean(np.exp(features.energy[features.counted]) @ bands.SHARES))
    left_for_scene = 1 - noise.variance.mean() / energy * (noise.speckle < 0.5)
    return bool(np.quantile(noise.power, 0.1) < _COARSE and noise.doubt > left_for_scene)


def _white_floor(noise: BlockNoise) -> BlockNoise:
    floor = np.quantile(noise.power, 0.1) * noise.variance
    return BlockNoise(np.ones(bands.COUNT), floor, doubt=max(noise.doubt, 3))


def _predict(features: Features) -> BlockNoise:
    views = features, features.transposed()  # their mean is steadier, and favours no direction
    inputs = (np.array([getattr(view, name) for view in views], np.float32) for name in INPUTS)
    spectra, levels, traits = (each.astype(float) for each in trained_network()(*inputs))
    spectrum, level = _capped((spectra[0] + spectra[1][bands.TRANSPOSED]) / 2, levels.mean(0), features)
    power = np.exp(spectrum)
    below, above, skew, _, speckle, uneven = traits.mean(0).tolist()
    # Too high an estimate removes the scene, so where the truth may be far lower, a lower one is used.
    # That holds the more if even the quiet blocks are mostly scene, as the noise was then never seen alone.
    hidden = 1 - min(float(np.exp(level[features.counted]).mean()) / _PLAINLY_SEEN, 1)
    caution = features.is_luminance * (
        2 * max(np.exp(below) - _USUAL_DOUBT, 0) + 2 * hidden * min(np.exp(below), 1) ** 1.5
    )
    variance = np.exp(level[features.counted] - caution) * (power @ bands.SHARES)
    return BlockNoise(
        power / (power @ bands.SHARES),
        variance * features.unit * (variance.mean() > 10 * FLOOR),
        doubt=float(np.expm1(min(np.exp(below) + np.exp(above) + _LEAST_DOUBT, 2))),
        skewness=float(np.sinh(skew)),
        speckle=float(special.expit(speckle)),
        uneven=float(special.expit(uneven)),
    )


def _capped(spectrum: Array, level: Array, features: Features) -> tuple[Array, Array]:
    """Keep the noise within what the picture holds, whatever the network makes of an unfamiliar scene.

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
