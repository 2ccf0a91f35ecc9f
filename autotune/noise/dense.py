"""Tell correlated noise from a scene that is busy everywhere, such as print, packed cells or rough ground.

Both fill every block evenly, so a plateau proves nothing. But noise is close to Gaussian, and its spectrum
levels off towards low frequencies.
"""

from enum import IntEnum

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.noise.blocks import Blocks, Tiles, frequencies
from autotune.noise.component import BLOCK

_RADIUS = np.hypot(*frequencies(BLOCK))
_MIDDLE = (_RADIUS >= 2) & (_RADIUS < 8)  # clear of shading, and where a scene's edges show
# Pairs of rings about an octave apart.
_COARSEST_OCTAVE, _COARSE_OCTAVE = ((0.5, 2.1), (2.8, 4.5)), ((2, 3.2), (4.5, 6.5))
_STEEP = 3.8  # the fall over the coarse octave: a 1/f² scene gives 4.5, and grain of a pixel's width 2.7
_STREAKS = 7  # the same along one axis: a readout that smears over 1.5 pixels gives 5
_EVEN = 2.5  # the busiest blocks over the usual ones: sampling alone gives 1.5 to 2, and any objects far more
_DETAIL = 2.5  # pixels: shading is what is wider
_SKEWED = 0.6  # correlated shot noise stays under this from two photons a pixel; strokes and spots give 1
_TWO_TONE = 2.1  # kurtosis: 3 if Gaussian, 2.4 if clipped at both ends, and 1 for two tones


class Suspicion(IntEnum):
    """How much a fitted spectrum looks like a scene's."""

    NONE = 0
    POWER_LAW = 1  # it never levels off, though quieter blocks may still show grain
    DENSE = 2  # and no block is quieter


def suspicion_of(tiles: Tiles, blocks: Blocks, relative: Array, quiet_energy: Array) -> Suspicion:
    """`relative` is each large block's energy over the model's, which was fitted to `quiet_energy`."""
    fall = _fall(quiet_energy, _COARSE_OCTAVE)
    activity = relative[:, _MIDDLE].mean(1)
    usual, middle, busiest = np.quantile(activity, [0.3, 0.5, 0.95])
    if busiest < _EVEN * usual and (
        fall > _STEEP or _is_streaked(quiet_energy) or not _is_gaussian(tiles, blocks, activity <= middle)
    ):
        return Suspicion.DENSE
    return Suspicion.POWER_LAW if _STEEP < fall < _fall(quiet_energy, _COARSEST_OCTAVE) else Suspicion.NONE


def _fall(energy: Array, rings: tuple[tuple[float, float], ...]) -> float:
    inner, outer = (energy[(low <= _RADIUS) & (high > _RADIUS)].mean() for low, high in rings)
    return float(inner / outer)


def _is_streaked(energy: Array) -> bool:
    """Whether it falls steeply along one axis, as for brushed metal. Shading and stripes lie aside."""
    table = energy.reshape(BLOCK, BLOCK)
    return any(each[2:8, 1:3].mean() > _STREAKS * each[2:8, 4:6].mean() for each in (table, table.T))


def _is_gaussian(tiles: Tiles, blocks: Blocks, chosen: Array) -> bool:
    """A mixture of unrelated channels is more Gaussian than they are, so each is tested too.

    A tone curve skews a channel's noise towards the dark, so there only a skew towards the light counts.
    """
    skew, kurtosis = np.transpose(
        [_moments(each, blocks, chosen) for each in (tiles.values, *tiles.channels)]
    )
    return bool(skew[0] > -_SKEWED and skew.max() < _SKEWED and kurtosis.min() > _TWO_TONE)


def _moments(values: Array, blocks: Blocks, chosen: Array) -> tuple[float, float]:
    """The median skew and kurtosis of the detail in the chosen blocks."""
    detail = values - ndimage.gaussian_filter(values, _DETAIL, axes=(1, 2))
    square = detail * detail
    second, third, fourth = (blocks.average(square * each)[chosen] for each in (1, detail, square))
    second += 1e-30
    return float(np.median(third / second**1.5)), float(np.median(fourth / second**2))
