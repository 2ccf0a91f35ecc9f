"""Energy by frequency band in ever quieter blocks.

Noise is in every block, so this stops falling once the blocks hold nothing else. Texture goes on falling.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import fft

from autotune.core.types import Array
from autotune.noise.blocks import frequencies
from autotune.noise.component import NoiseComponent

SIZE = 8
_VERTICAL, _HORIZONTAL = frequencies(SIZE)
_RADIUS = np.hypot(_VERTICAL, _HORIZONTAL) / 2
_EDGES = (0, 2.3, 3.7, 5.1, 6.5, 7.9, 11)  # six rings about equally wide, each of at least 7 coefficients
_MEMBERS = np.array([(low < _RADIUS) & (high >= _RADIUS) for low, high in pairwise(_EDGES)])
BANDS = _MEMBERS / _MEMBERS.sum(1, keepdims=True)
_PARITY = _VERTICAL // 2 % 2 * 2 + _HORIZONTAL // 2 % 2
_RESPONSE = np.abs(fft.fft(fft.dct(np.eye(SIZE), axis=0, norm="ortho"), 64, axis=1)) ** 2 / 64
_FEWEST = 5  # independent blocks, which give a band's energy to about 15%


def expected(part: NoiseComponent) -> Array:
    """Return each coefficient's variance under the component's spectrum, for noise of variance 1."""
    return through_blocks(part.power(64, 64))


def through_blocks(power: Array) -> Array:
    return np.asarray((_RESPONSE @ power @ _RESPONSE.T).ravel())


def quietest(energy: Array, shares: Sequence[float], overlap: float) -> Array:
    """Return (share, band): the mean energy in each quietest share of the blocks.

    Blocks are ranked on coefficients of the other parities, so pure noise gives the same at every share.
    """
    total = energy[:, 1:].sum(1)
    usual = energy[total <= np.quantile(total, 0.1)].mean(0)
    usual += 0.01 * usual[1:].mean()  # empty frequencies must not do the ranking
    counts = [max(int(share * len(energy)), int(_FEWEST * overlap)) for share in shares]
    found = np.zeros((len(shares), SIZE**2))
    for parity in range(4):
        these = parity == _PARITY
        order = np.argsort(energy @ ((~these & (_RADIUS > 0)) / usual))[: max(counts)]
        ranked = energy[order][:, these]
        found[:, these] = [ranked[:count].mean(0) for count in counts]
    return np.asarray(found @ BANDS.T)


def falls(bands: Array) -> Array:
    """The fall in log energy from band to band. A scene's power law makes each smaller than the last."""
    return np.asarray(-np.diff(np.log(bands)))
