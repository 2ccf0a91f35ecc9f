"""The most noise that the quietest blocks of a textured picture leave room for."""

import math
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array
from autotune.noise.component import BLOCK, NoiseComponent
from autotune.noise.quietest import BANDS, expected, falls, quietest

_SHARES = (0.015, 0.1)  # a patch of sky, and enough more to see whether the energy still rises
_LEVEL = 1.2  # between those shares, sampling alone moves the energy by up to this much
_SHRINK = 3  # beyond that, the power of the rise by which the floor is lowered: erring low costs little
_STEEPER, _STEEP = 1.1, 0.55  # a fall that outdoes the one before it, and nearly halves the energy
_FLAT_TOP = 2.5  # scenes have over four times the energy in the coarsest band that they have in the next
_STILL_FALLING = 0.85  # white noise is level over the two finest bands, to within sampling
_SLOWEST_FALL = 0.7  # over those bands, of a 1/f² scene: at this, no noise is needed to explain them
_LEAST_TRUST = 0.03  # of the finest band: removing this much of a scene does no harm that shows
_WIDTHS = (0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 1.0, 1.15, 1.3)  # of grain, in pixels
_WHITE_SHARES = (0.003, 0.02, 0.1)  # under the grain, as rounding leaves
_SURE_DOUBT, _MOST_DOUBT = 0.2, 1.0  # see `NoiseModel.doubt`


class Floor(NamedTuple):
    component: NoiseComponent
    doubt: float

    @property
    def is_level(self) -> bool:
        return self.doubt <= _SURE_DOUBT


def fit_floor(energy: Array, overlap: float) -> Floor:
    """Fit uniform noise, white or with Gaussian grain, under the energy of the quietest blocks."""
    lowest, more = quietest(energy, _SHARES, overlap)
    fall = falls(lowest)
    concave = ((fall[1:] > _STEEPER * fall[:-1]) & (fall[1:] > _STEEP)).any()
    concave &= fall[-1] > -math.log(_STILL_FALLING)  # or it is blurred texture over a white floor
    flat_top = lowest[0] < _FLAT_TOP * lowest[1] and more[1] < _LEVEL * lowest[1]
    spectrum, bands = None, np.ones(len(lowest))
    if (concave or flat_top) and lowest[-1] < _STILL_FALLING**2 * lowest[2]:
        spectrum, bands = max(
            _grains(), key=lambda grain: np.mean(np.min(lowest / grain[1]) * grain[1] / lowest)
        )
    room = lowest / bands
    touching = room <= _LEVEL * room.min()  # averaging these avoids picking the luckiest band
    variance, rise = float(room[touching].mean()), float(np.mean((more / lowest)[touching]))
    # Energy that is flat over the finest bands is hard for texture to give, however it rises.
    trust = min(_LEVEL / rise, 1) ** (1 if spectrum is None and touching.sum() > 1 else _SHRINK)
    if spectrum is None and touching.sum() == 1:
        trust *= min(lowest[-1] / lowest[-2] / _STILL_FALLING, 1) ** 2
    component = replace(NoiseComponent.white(math.sqrt(variance * trust)), spectrum=spectrum)
    return Floor(component, min(_SURE_DOUBT + 1 / trust - 1, _MOST_DOUBT))


def fit_white_floor(energy: Array, overlap: float) -> Floor:
    """Fit white noise under a dense scene, whose spectrum must not be taken for grain."""
    lowest, bands = quietest(energy, _SHARES, overlap)
    level = min(bands[-1] / bands[-2], 1)
    trust = max((level - _SLOWEST_FALL) / (1 - _SLOWEST_FALL), _LEAST_TRUST)
    return Floor(NoiseComponent.white(math.sqrt(min(lowest.min(), bands.min()) * trust)), _MOST_DOUBT)


@cache
def _grains() -> list[tuple[tuple[tuple[float, ...], ...], Array]]:
    """Return each candidate's table, and its energy by band."""
    found = []
    for width, white in product(_WIDTHS, _WHITE_SHARES):
        taps = np.arange(-6, 7)
        line = (
            np.cos(np.pi / BLOCK * np.outer(np.arange(BLOCK), taps)) @ np.exp(-0.5 * (taps / width) ** 2)
        ) ** 2
        table = np.outer(line, line) / line.mean() ** 2 * (1 - white) + white
        part = NoiseComponent(1.0, spectrum=tuple(map(tuple, table.tolist())))
        assert part.spectrum
        found.append((part.spectrum, BANDS @ expected(part)))
    return found
