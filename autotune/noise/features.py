"""What the estimator sees of an image: band energies and shape statistics, block by block.

Every feature is relative to the image's own energy, so neither its units nor its offset matter. Weights fit
these features exactly: after any change here, train again. The offsets and factors only bring each feature
to a spread of about 1.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft, ndimage

from autotune.core.numbers import quotient
from autotune.core.types import Array
from autotune.noise import bands
from autotune.noise.bands import block_means, blocks_of
from autotune.noise.component import BLOCK, opponent_basis
from autotune.noise.tiles import TILE, Tiles

FLOOR = 1e-5  # of a quiet block's energy: less noise than this is none
_PIXELS = (-2, -1)
_RINGS = np.eye(6, dtype=np.float32)[np.searchsorted([1.5, 3.5, 6.5, 10, 14], bands.RADIUS)]
_RINGS = _RINGS * bands.SHARES[:, None] / (bands.SHARES @ _RINGS)


@dataclass(frozen=True, eq=False)
class Features:
    """One component of an image. Energies are logarithms, and relative to `unit`."""

    unit: float  # the variance of a fairly quiet block
    energy: Array  # (tile, block, band)
    shape: Array  # (tile, block, statistic)
    broadband: Array  # (tile, band): the power that is left without spectral peaks
    context: Array  # (tile, statistic)
    counted: Array  # (tile, block)

    def transposed(self) -> "Features":
        """The statistics do not depend on direction, so only the bands move."""
        order = bands.TRANSPOSED
        return replace(self, energy=self.energy[..., order], broadband=self.broadband[..., order])


def describe(tiles: Tiles) -> list[Features | None]:
    """Describe the luminance and each colour difference; None for one that is constant."""
    pixels = tiles.pixels
    counted = tiles.counted
    centred = pixels - pixels.mean((1, 2), keepdims=True)
    scale = float(np.abs(centred).max()) or 1.0
    planes = np.moveaxis((centred / scale).astype(np.float32) @ _basis(pixels.shape[-1]).T, -1, 0)
    energy = _energies(planes)
    activity = (energy[..., 1:] @ bands.SHARES[1:])[:, counted]
    units = np.quantile(activity, 0.3, axis=1) + FLOOR * activity.mean(1)
    varying = np.flatnonzero(units > 1e-12 * units.max())  # above single precision's rounding
    described: list[Features | None] = [None] * pixels.shape[-1]
    if not varying.size:
        return described
    planes = planes[varying]
    energy = energy[varying]
    units = units[varying]
    details = _details(planes)
    exposure = _Exposure(tiles, scale)
    for place, (index, unit) in enumerate(zip(varying, units.tolist(), strict=True)):
        others = np.arange(len(varying)) != place
        broadband, peaks = _periodogram(planes[place], unit)
        shape = [
            *_shape_statistics(details[:, place], unit),
            *_colour_statistics(details[:, place], details[:, others], energy[others], unit),
            *exposure.by_block(unit),
        ]
        role = [index > 0, others.any(), np.log(min(counted.sum(), 256)) / 3 - 1, exposure.step(unit)]
        context = np.hstack([peaks, np.tile(np.array(role), (len(peaks), 1))])
        described[index] = Features(
            unit * scale**2,
            _log(energy[place], unit),
            np.stack(shape, -1, dtype=np.float32),
            broadband,
            context.astype(np.float32),
            counted,
        )
    return described


def _basis(channels: int) -> Array:
    return opponent_basis(channels).astype(np.float32)


def _log(energy: Array, unit: float | Array) -> Array:
    return np.asarray(np.log(energy / unit + FLOOR), np.float32)


def _energies(planes: Array) -> Array:
    """A block's mean is the scene's, so the first band is how that departs from its neighbours'."""
    blocks = blocks_of(planes)
    energy = bands.band_energies(blocks)
    means = blocks.mean(_PIXELS)
    grid = means.reshape(*planes.shape[:-2], planes.shape[-2] // BLOCK, -1)
    departure = grid - ndimage.uniform_filter(grid, 3, axes=_PIXELS)
    energy[..., 0] = (BLOCK * departure.reshape(means.shape)) ** 2
    return energy


@cache
def _blur_matrix(length: int, width: float) -> Array:
    return np.asarray(ndimage.gaussian_filter1d(np.eye(length, dtype=np.float32), width, axis=0))


def _details(planes: Array) -> Array:
    """Return (layer, component, tile, block, row, column): detail at three scales, then two gradients."""
    height, width = planes.shape[-2:]

    def blurred(sigma: float) -> Array:
        return np.asarray(_blur_matrix(height, sigma) @ planes @ _blur_matrix(width, sigma).T)

    soft = blurred(0.8)
    layers = [planes - soft, soft - blurred(1.8), planes - blurred(5.0), *np.gradient(soft, axis=_PIXELS)]
    return blocks_of(np.stack(layers))


def _mean_product(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...yx,...yx->...", first, second) / BLOCK**2)


def _correlation(first: Array, second: Array) -> Array:
    first = first - first.mean(_PIXELS, keepdims=True)
    second = second - second.mean(_PIXELS, keepdims=True)
    return np.asarray(
        _mean_product(first, second)
        / np.sqrt(_mean_product(first, first) * _mean_product(second, second) + 1e-12)
    )


def _shape_statistics(details: Array, unit: float) -> list[Array]:
    """Noise is even, near Gaussian and without direction. Edges, strokes and spots are not."""
    power = _mean_product(details, details) + 1e-3 * FLOOR * unit
    standardised = details / np.sqrt(power)[..., None, None]
    fine, middle, wide, down, across = standardised
    squares = standardised[:3] ** 2
    moments = []
    for layer, square in zip(standardised, squares, strict=False):
        quarters = np.einsum("...aybx->...ab", square.reshape(*square.shape[:-2], 2, 8, 2, 8)) / 64
        kurtosis = np.log(_mean_product(square, square) / 3 + 0.05)
        skewness = np.arcsinh(_mean_product(square, layer))
        absolute_deviation = 5 * np.abs(layer).mean(_PIXELS) - 4
        quietest_quarter = np.log(quarters.min(_PIXELS) + 0.01) / 2
        moments += [kurtosis, skewness, absolute_deviation, quietest_quarter]
    balance = 2 * np.sqrt(power[3] * power[4]) / (power[3] + power[4])
    slope = down**2 + across**2
    return [
        *moments,
        *map(_quietest, (squares[0], squares[1], slope / 2)),
        2 * balance - 1,
        2 * np.abs(_mean_product(down, across)),
        np.log(_mean_product(slope, slope) / 8 + 0.05),
        2 * _correlation(squares[0], slope),
        2 * _correlation(squares[0], squares[1]),
        2 * _correlation(squares[0], middle),
        2 * _correlation(squares[0], wide - fine * np.sqrt(power[0] / power[2])[..., None, None]),
    ]


def _quietest(square: Array) -> Array:
    """The energy of a block's three quietest 4 x 4 cells. Between lines of print they show the noise."""
    cells = np.einsum("...aybx->...ab", square.reshape(*square.shape[:-2], 4, 4, 4, 4)) / 16
    lowest = np.sort(cells.reshape(*cells.shape[:-2], -1))[..., :3]
    return np.asarray(np.log(lowest.mean(-1) + 1e-4) / 2 + 0.5)


def _colour_statistics(own: Array, others: Array, energy: Array, unit: float) -> list[Array]:
    """A scene is alike in its colours, where noise is independent and about as strong."""
    if not len(energy):
        return [np.zeros(own.shape[1:3])] * (2 * _RINGS.shape[1] + 4)
    rings = _log(energy @ _RINGS, unit) / 4
    own = own[:2, None]
    others = others[:2]
    alike = quotient(
        np.abs(_mean_product(own, others)),
        np.sqrt(_mean_product(own, own)) * np.sqrt(_mean_product(others, others)),
        at_zero=0,
    )
    return [
        *np.moveaxis(rings.max(0), -1, 0),
        *np.moveaxis(rings.min(0), -1, 0),
        *2 * alike.max(1),
        *2 * alike.min(1),
    ]


def _periodogram(plane: Array, unit: float) -> tuple[Array, Array]:
    """Return each band's geometric mean power, and by how much peaks raise each ring's mean above that.

    For noise the logarithm of the periodogram falls short by Euler's constant (Wahba, 1980).
    """
    window = np.outer(*(np.sin(np.pi * (np.arange(length) + 0.5) / length) for length in plane.shape[1:]))
    window = (window / np.sqrt(np.sum(window**2))).astype(np.float32)
    level = np.einsum("tyx,yx->t", plane, window) / window.sum()
    power = np.abs(fft.fft2((plane - level[:, None, None]) * window, (TILE, TILE))) ** 2
    axis = np.minimum(np.abs(fft.fftfreq(TILE)) * 2 * BLOCK, BLOCK - 1).astype(int)
    members = np.eye(bands.SIDE, dtype=np.float32)[bands.AXIS_BAND[axis]]
    members /= members.sum(0)

    def band_means(values: Array) -> Array:
        return np.asarray((members.T @ values @ members).reshape(len(plane), -1))

    mean = band_means(power)
    broadband = band_means(_log(power, unit))
    broadband += np.euler_gamma
    return broadband, np.arcsinh(3 * (_log(mean, unit) - broadband) @ _RINGS)


class _Exposure:
    """What the components share: brightness, clipping, gaps and rounding."""

    def __init__(self, tiles: Tiles, scale: float) -> None:
        pixels = np.moveaxis(tiles.pixels, -1, 0)
        counted = tiles.counted
        low = pixels.min((1, 2, 3), keepdims=True)
        high = pixels.max((1, 2, 3), keepdims=True)
        self._lifted = block_means((pixels - low).mean(0) / scale)
        darkest = self._lifted[counted].min()
        brightest = self._lifted[counted].max()
        self._relative = self._lifted - darkest
        self._range = brightest - darkest
        ordered = np.sort(self._lifted[counted])
        self._rank = np.searchsorted(ordered, self._lifted + 1e-9) / len(ordered) * 2 - 1
        repeats = (pixels == np.roll(pixels, 1, -1)).mean(0) + (pixels == np.roll(pixels, 1, -2)).mean(0)
        marks = (pixels == low).mean(0), (pixels == high).mean(0), repeats / 2, tiles.missing, ~tiles.live
        self._shares = [2 * np.sqrt(block_means(mark)) for mark in marks]
        steps = np.diff(np.sort(pixels[0].reshape(len(counted), -1)[:: len(counted) // 4 + 1]))
        self._step = float(np.median(steps[steps > 0])) / scale if steps.any() else 0.0

    def by_block(self, unit: float) -> list[Array]:
        """The rank of the brightness comes last, where training looks for it."""
        position = np.clip(2 * self._relative / (self._range + unit**0.5) - 1, -1, 1)
        return [*self._shares, position, np.log(self._lifted**2 / unit + 0.01) / 4, self._rank]

    def step(self, unit: float) -> float:
        """The usual distance between neighbouring values, where it is wide enough to be rounding."""
        return float(np.log(self._step**2 / unit + 1e-3) / 4)
