"""Turn the noise of single blocks, however it was found, into a component of a noise model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.noise import bands
from autotune.noise.component import NoiseComponent
from autotune.noise.level import fit_level
from autotune.noise.mad import masked_mad_sigma
from autotune.noise.tiles import Tiles, prefers_opponent

# The RMS deviation of a logarithm under which a spectrum is white, or a level uniform. Filters lose about a
# tenth of its square, or 0.005 dB.
_FLAT = 0.1
_ROUGH_UNCERTAINTY = 0.3  # of the simple estimate that serves where there is no whole block
_BRIGHTER = 100  # times the image's range: how far a rising curve is continued, for brighter images


@dataclass(frozen=True, eq=False)
class BlockNoise:
    """The noise of one component, in the image's units."""

    power: Array  # in each band, with a mean of 1
    variance: Array  # in each counted block
    uncertainty: float  # as in `NoiseModel`
    skewness: float = 0.0
    speckle: float = 0.0  # the probability that it is in proportion to the brightness
    uneven: float = 0.0  # the probability that its level varies with position alone
    texture: float = 0.0  # the probability that most of it is the scene's own texture

    @classmethod
    def none(cls, blocks: int) -> "BlockNoise":
        return cls(np.ones(bands.COUNT), np.zeros(blocks), 0.0)


class Fit(NamedTuple):
    components: tuple[NoiseComponent, ...]
    opponent: bool
    uncertainty: float
    blocks: BlockNoise | None  # of the first component, if all components share their blocks
    texture: float = 0.0
    scatter: float = 0.0


def fit_tiles(
    tiles: Tiles, measure: Callable[[Tiles], list[BlockNoise]], opponent: bool | None = None
) -> Fit:
    """`measure` gives the noise of each opponent colour. By default the data choose `opponent`."""
    if not tiles.counted.any():
        rough = NoiseComponent.white(masked_mad_sigma(tiles.given, ~tiles.missing))
        return Fit((rough,), opponent=True, uncertainty=_ROUGH_UNCERTAINTY, blocks=None)
    opponent = prefers_opponent(tiles.pixels) if opponent is None else opponent
    components = []
    block_noises = []
    scatters = []
    for group in [tiles] if opponent else tiles.channels():
        noises = measure(group) if group.counted.any() else [BlockNoise.none(1)]
        if len(noises) > 1:  # skew belongs to a channel, and opponent colours are mixtures of them
            noises = [replace(noise, skewness=0) for noise in noises]
        for noise in noises:
            component = _component(noise, group)
            block_noises.append(noise)
            components.append(component)
            scatters.append(_scatter(noise, component, group))
    variances = [part.sigma**2 for part in components]
    weights = variances if any(variances) else None
    uncertainty = np.average([noise.uncertainty for noise in block_noises], weights=weights)
    texture = np.average([noise.texture for noise in block_noises], weights=weights)
    scatter = np.average(scatters, weights=weights)
    shared_blocks = block_noises[0] if opponent and components[0].sigma else None
    return Fit(tuple(components), opponent, float(uncertainty), shared_blocks, float(texture), float(scatter))


def _scatter(noise: BlockNoise, component: NoiseComponent, tiles: Tiles) -> float:
    """By what share the noise exceeds the level curve, on average over the noise's own power."""
    if not component.sigma:
        return 0.0
    modelled = np.interp(tiles.brightness, component.brightness, component.variance).mean(1)
    return max(float(np.average(noise.variance / modelled, weights=noise.variance)) - 1, 0)


def _component(noise: BlockNoise, tiles: Tiles) -> NoiseComponent:
    mean = float(noise.variance.mean())
    if not mean:
        return NoiseComponent.white(0)
    brightness = tiles.brightness
    white = bands.SHARES @ np.log(noise.power) ** 2 < _FLAT**2
    spectrum = None if white else tuple(map(tuple, bands.spectrum_table(noise.power).tolist()))
    skew = noise.skewness * float(np.mean(noise.variance**1.5)) / (2 * mean)
    knots, curve, fitted = fit_level(brightness, noise.variance)
    kind = "brightness-dependent"
    # Chance alone bends the curve by under twice the uncertainty, so a measured one is believed sooner.
    if np.sqrt(np.mean((fitted / mean - 1) ** 2)) < min(_FLAT, 5 * noise.uncertainty):
        knots = np.zeros(1)
        curve = np.array([mean])
        kind = "uniform"
    elif np.corrcoef(brightness.mean(1), fitted)[0, 1] > 1 - _FLAT:
        slope = np.polyfit(brightness.mean(1), fitted, 1)[0]
        further = _BRIGHTER * np.ptp(knots)
        knots = np.r_[knots, knots[-1] + further]
        curve = np.r_[curve, curve[-1] + slope * further]
        kind = "shot"
    return NoiseComponent(mean**0.5, tuple(knots.tolist()), tuple(curve.tolist()), spectrum, kind, skew)
